const { defineTasks } = require('invocables');
const { serveTasks } = require('invocables/worker');
const { err } = require('neverthrow');

serveTasks(defineTasks({ echo: (value) => value, refuse: () => err('refused') }));
