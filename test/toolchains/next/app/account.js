// What the manual's samples call.
import { cookies } from 'next/headers';
import { redirect } from 'next/navigation';

export async function saveName(name) {
  if (!name) throw new Error('The name is empty.');
  return name;
}

/** The cookie `user` chooses the outcome. A redirect tells which attempt made it. */
export async function loadAccount({ attempt }) {
  const name = (await cookies()).get('user')?.value;
  if (!name) redirect(`/sign-in?attempt=${attempt}`);
  if (name === 'broken' || (name === 'flaky' && attempt === 1)) throw new Error('No database.');
  return { name, isNew: name === 'new' };
}
