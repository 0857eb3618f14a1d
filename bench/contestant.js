// Runs one contestant of one suite, and prints its figures as JSON.
const [suite, name] = process.argv.slice(2);
const { contestants } = await import(`./suites/${suite}.js`);
console.log(JSON.stringify(await contestants[name]()));
process.exit();
