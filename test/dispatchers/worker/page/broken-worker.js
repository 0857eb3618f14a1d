throw new Error('bad config');
