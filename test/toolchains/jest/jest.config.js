module.exports = {
  testTimeout: 30_000,
  projects: ['node', 'jsdom'].map((testEnvironment) => ({
    displayName: testEnvironment,
    preset: 'ts-jest',
    testEnvironment,
    testMatch: ['**/*.spec.ts', `**/*.${testEnvironment}.ts`],
  })),
};
