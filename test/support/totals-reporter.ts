/** Ends the log with the totals on one plain line, for CI systems that read them. */
export default class TotalsReporter {
  onTestRunEnd(modules, errors) {
    const states = modules.flatMap((module) =>
      [...module.children.allTests()].map((test) => test.result().state),
    );
    const count = (state) => states.filter((other) => other === state).length;
    const broken = modules.filter((module) => module.errors().length > 0).length + errors.length;
    console.log(
      `${count("passed")} passed, ${count("failed") + broken} failed, ${count("skipped")} skipped`,
    );
  }
}
