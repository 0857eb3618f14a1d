import { AsyncFunction } from 'invocables';
import { redirect } from 'next/navigation';
import { connection } from 'next/server';

export default async function Mistakes() {
  await connection();
  let attempts = 0;
  await AsyncFunction.start({ main: () => redirect(`/${++attempts}`), retry: 2 });
  const inHandler = AsyncFunction.start({ main: () => 1, onSuccess: () => redirect('/') });
  await inHandler;
  return <p>{`${attempts} attempts, ${inHandler.handlerErrors.length} handler error`}</p>;
}
