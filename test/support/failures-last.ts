/** Names the failed tests at the very end, where a CI log that is cut to its tail still shows them. */
export default class FailuresLast {
  onTestRunEnd(modules) {
    for (const module of modules) {
      for (const test of module.children.allTests("failed")) {
        const [{ message, diff = "" }] = test.result().errors;
        console.log(`FAILED ${module.relativeModuleId} > ${test.fullName}`);
        console.log(`${message.slice(0, 600)}\n${diff.slice(0, 600)}`);
      }
    }
  }
}
