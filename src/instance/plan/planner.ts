import type { Stored } from "../store/history.js";
import type { RunOptions } from "../types.js";
import { Autoscalers } from "./autoscalers.js";
import type { CurrentState } from "./current-state.js";
import { FinishedJobs } from "./jobs.js";
import type { Upcoming } from "./upcoming.js";

/** What the planning of one run's objects draws on. */
export interface Planner extends CurrentState {
  upcoming: Upcoming;
  force: boolean;
  autoscalers: Autoscalers;
  finishedJobs: FinishedJobs;
}

export function createPlanner(
  found: CurrentState,
  { stored, upcoming }: { stored: Stored; upcoming: Upcoming },
  { force = false }: RunOptions,
): Planner {
  const [autoscalers, finishedJobs] = [new Autoscalers(found.sets), new FinishedJobs(stored)];
  return { ...found, upcoming, force, autoscalers, finishedJobs };
}
