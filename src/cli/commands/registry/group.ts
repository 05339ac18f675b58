import type { Command } from "../../command.js";
import { artifactBuildCommand } from "./artifact-build.js";
import { artifactDigestCommand } from "./artifact-digest.js";
import { artifactListCommand } from "./artifact-list.js";
import { artifactPullCommand } from "./artifact-pull.js";
import { artifactPushCommand } from "./artifact-push.js";
import { artifactTagCommand } from "./artifact-tag.js";
import { cacheCleanCommand } from "./cache-clean.js";
import { loginCommand } from "./login.js";
import { logoutCommand } from "./logout.js";
import { modBuildCommand } from "./mod-build.js";
import { modListCommand } from "./mod-list.js";
import { modPullCommand } from "./mod-pull.js";
import { modPushCommand } from "./mod-push.js";

export const registryCommands: readonly Command[] = [
  modBuildCommand,
  modPushCommand,
  modPullCommand,
  modListCommand,
  artifactBuildCommand,
  artifactPushCommand,
  artifactPullCommand,
  artifactListCommand,
  artifactTagCommand,
  artifactDigestCommand,
  loginCommand,
  logoutCommand,
  cacheCleanCommand,
];
