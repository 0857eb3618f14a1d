const runCalls = require('./calls.cjs');

runCalls(require('invocables'), require('invocables/worker'), require.resolve('./worker.js'));
