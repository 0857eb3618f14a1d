import { serveTasks } from 'invocables/worker';

// A set-up that rejects. Under the name "harmless" the worker says so, and serves all the same.
Promise.reject(new Error('no licence'));
if (self.name === 'harmless') {
  addEventListener('unhandledrejection', (event) => event.preventDefault());
  setTimeout(() => serveTasks({}), 200);
}
