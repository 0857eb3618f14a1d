await Promise.reject(new Error('no model'));
