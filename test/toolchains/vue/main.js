import { AsyncContext, AsyncFunction, InvocableFunction2, wrapService } from 'invocables';
import { WorkerPool } from 'invocables/worker';
import { createApp, reactive, ref, toRaw } from 'vue';
import Search from './PlainSearch.vue';

window.app = createApp(Search);
window.app.mount('#app');

/** Uses each kind of object by way of Vue's state. */
window.useState = async () => {
  const pool = ref(new WorkerPool({ maxThreads: 1 }));
  const state = reactive({
    context: new AsyncContext({ dispatcher: pool.value }),
    main: new InvocableFunction2((a, b) => a * b, 6, 7),
    service: wrapService({ greet: (name) => `Hello, ${name}` }),
    form: { count: 1 },
    calls: [],
  });
  state.calls.push(AsyncFunction.start({ main: state.main, context: state.context }));
  const { pending } = state.context;
  const send = (form) =>
    AsyncFunction.start({
      main: new InvocableFunction2(({ count }, more) => count + more, form, 1),
      context: state.context,
    }).match(String, (error) => error.code);

  state.result = await state.calls[0];
  const seen = {
    pending,
    value: state.result.unwrapOr('failed'),
    status: state.calls[0].status,
    greeting: await state.service.greet('tea').orThrow(),
    proxy: await send(state.form),
    raw: await send(toRaw(state.form)),
  };
  await pool.value.close();
  return seen;
};
