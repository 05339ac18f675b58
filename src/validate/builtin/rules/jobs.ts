import type { Field, Format, Rules } from "../field.js";
import { format } from "../formats.js";
import { checkMounts } from "./pods.js";
import { checkSelector } from "./workloads.js";

export const jobRules: Rules = {
  "batch.Job"(job) {
    const spec = job.get("spec").required();
    if (spec.get("manualSelector").value === true) {
      spec.get("selector").required("when manualSelector is true");
      return checkSelector(spec);
    }
    job.get("metadata", "name").is(shorterThan(63, "it becomes a label"));
    const generated = /^(batch\.kubernetes\.io\/)?(job-name|controller-uid)$/;
    const labels = spec.get("selector", "matchLabels").entries();
    if (labels.some(([key]) => !generated.test(key))) {
      spec.get("selector").forbidden("unless manualSelector is true");
    }
  },
  "batch.JobSpec"(spec) {
    const counts = ["parallelism", "completions", "backoffLimit", "ttlSecondsAfterFinished"];
    for (const name of [...counts, "activeDeadlineSeconds"]) spec.get(name).within(0);
    const pod = spec.get("template", "spec");
    const restart = pod.get("restartPolicy").oneOf("Never", "OnFailure");
    if (!restart.isSet) restart.refuse('must be set to "Never" or "OnFailure" in a Job');
    if (spec.get("podFailurePolicy").isSet) restart.oneOf("Never");
    checkIndexes(spec);
    checkMounts(pod);
  },
  "batch.CronJob"(job) {
    job.get("metadata", "name").is(shorterThan(52, "its Jobs add 11 to it"));
  },
  "batch.CronJobSpec"(spec) {
    spec.get("schedule").is(schedule);
    spec.get("timeZone").is(format(isTimeZone, "must be a time zone, such as Europe/Paris"));
    const limits = ["successfulJobsHistoryLimit", "failedJobsHistoryLimit"];
    for (const name of [...limits, "startingDeadlineSeconds"]) spec.get(name).within(0);
    spec.get("jobTemplate", "spec").required().get("selector").forbidden("in a CronJob");
  },
};

const shorterThan = (most: number, why: string) =>
  format((name) => name.length <= most, `must be at most ${most} characters, because ${why}`);

function checkIndexes(spec: Field): void {
  if (spec.get("completionMode").text !== "Indexed") {
    for (const name of ["backoffLimitPerIndex", "maxFailedIndexes", "successPolicy"]) {
      spec.get(name).forbidden("unless completionMode is Indexed");
    }
  } else if (spec.get("parallelism").isSet) {
    spec.get("completions").required("when completionMode is Indexed");
  }
}

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

const scheduleFields: [name: string, least: number, most: number, words?: string][] = [
  ["minute", 0, 59],
  ["hour", 0, 23],
  ["day of the month", 1, 31],
  ["month", 1, 12, "jan feb mar apr may jun jul aug sep oct nov dec"],
  ["day of the week", 0, 6, "sun mon tue wed thu fri sat"],
];

const schedule: Format = (text) => {
  if (text.includes("TZ")) return "cannot name a time zone, which belongs in timeZone";
  if (/^@(yearly|annually|monthly|weekly|daily|midnight|hourly|every \S+)$/.test(text)) return;
  const parts = text.trim().split(/\s+/);
  if (parts.length !== 5)
    return 'must have five fields, as in "0 3 * * *", or be a word like @daily';
  for (const [index, [name, least, most, words]] of scheduleFields.entries()) {
    const numberOf = (word: string) => {
      const named = words?.split(" ").indexOf(word.toLowerCase()) ?? -1;
      return named >= 0 ? least + named : /^\+?\d+$/.test(word) ? Number(word) : NaN;
    };
    const isRange = (range: string) => {
      const [, from, to, step = "1"] = /^([^-/]+)(?:-([^-/]+))?(?:\/(\+?\d+))?$/.exec(range) ?? [];
      if (from === undefined || Number(step) === 0) return false;
      if (from === "*" || from === "?") return true;
      const [first, last] = [numberOf(from), numberOf(to ?? from)];
      return least <= first && first <= last && last <= most;
    };
    const ranges = parts[index]?.split(",").filter(Boolean) ?? [];
    if (!ranges.every(isRange)) return `its ${name} must be *, or from ${least} to ${most}`;
  }
  return undefined;
};
