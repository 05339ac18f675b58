import type { Command } from "../args/command.js";
import { applyCommand } from "./apply.js";
import { argocdDiscoverCommand } from "./argocd/discover.js";
import { argocdGenerateCommand } from "./argocd/generate.js";
import { argocdPluginCommand } from "./argocd/plugin.js";
import { artifactBuildCommand } from "./artifact/build.js";
import { artifactDigestCommand } from "./artifact/digest.js";
import { artifactListCommand } from "./artifact/list.js";
import { artifactPullCommand } from "./artifact/pull.js";
import { artifactPushCommand } from "./artifact/push.js";
import { artifactTagCommand } from "./artifact/tag.js";
import { buildCommand } from "./build.js";
import { bundleApplyCommand } from "./bundle/apply.js";
import { bundleBuildCommand } from "./bundle/build.js";
import { bundleDeleteCommand } from "./bundle/delete.js";
import { bundleDiffCommand } from "./bundle/diff.js";
import { bundleExportCommand } from "./bundle/export.js";
import { bundleHistoryCommand } from "./bundle/history.js";
import { bundleLockCommand } from "./bundle/lock.js";
import { bundleRollbackCommand } from "./bundle/rollback.js";
import { bundleStatusCommand } from "./bundle/status.js";
import { bundleTestCommand } from "./bundle/test.js";
import { bundleUpdateCommand } from "./bundle/update.js";
import { bundleVetCommand } from "./bundle/vet.js";
import { cacheCleanCommand } from "./cache/clean.js";
import { completeCommand, completionCommands } from "./completion/shells.js";
import { deleteCommand } from "./delete.js";
import { fmtCommand } from "./fmt.js";
import { historyCommand } from "./history.js";
import { inspectCommands } from "./inspect.js";
import { listCommand } from "./list.js";
import { modBuildCommand } from "./mod/build.js";
import { importCommand } from "./mod/import.js";
import { initCommand } from "./mod/init.js";
import { modListCommand } from "./mod/list.js";
import { modPullCommand } from "./mod/pull.js";
import { modPushCommand } from "./mod/push.js";
import { showConfigCommand } from "./mod/show/config.js";
import { showReadmeCommand } from "./mod/show/readme.js";
import { showSchemaCommand } from "./mod/show/schema.js";
import { showValuesCommand } from "./mod/show/values.js";
import { testCommand } from "./mod/test.js";
import { vendorCrdCommand } from "./mod/vendor/crd.js";
import { vendorK8sCommand } from "./mod/vendor/k8s.js";
import { vendorTimoniCommand } from "./mod/vendor/timoni.js";
import { vetCommand } from "./mod/vet.js";
import { loginCommand } from "./registry/login.js";
import { logoutCommand } from "./registry/logout.js";
import { rollbackCommand } from "./rollback.js";
import { runtimeBuildCommand } from "./runtime/build.js";
import { statusCommand } from "./status.js";
import { testHooksCommand } from "./test.js";
import { helmCommands } from "./upgrade.js";
import { versionCommand } from "./version.js";

/** Every command. The files of this folder are laid out as the command line is. */
export const commands: readonly Command[] = [
  applyCommand,
  argocdDiscoverCommand,
  argocdGenerateCommand,
  argocdPluginCommand,
  artifactBuildCommand,
  artifactDigestCommand,
  artifactListCommand,
  artifactPullCommand,
  artifactPushCommand,
  artifactTagCommand,
  buildCommand,
  bundleApplyCommand,
  bundleBuildCommand,
  bundleDeleteCommand,
  bundleDiffCommand,
  bundleExportCommand,
  bundleHistoryCommand,
  bundleLockCommand,
  bundleRollbackCommand,
  bundleStatusCommand,
  bundleTestCommand,
  bundleUpdateCommand,
  bundleVetCommand,
  cacheCleanCommand,
  ...completionCommands,
  completeCommand(() => commands),
  deleteCommand,
  fmtCommand,
  ...helmCommands,
  historyCommand,
  ...inspectCommands,
  listCommand,
  modBuildCommand,
  importCommand,
  initCommand,
  modListCommand,
  modPullCommand,
  modPushCommand,
  showConfigCommand,
  showReadmeCommand,
  showSchemaCommand,
  showValuesCommand,
  testCommand,
  vendorCrdCommand,
  vendorK8sCommand,
  vendorTimoniCommand,
  vetCommand,
  loginCommand,
  logoutCommand,
  rollbackCommand,
  runtimeBuildCommand,
  statusCommand,
  testHooksCommand,
  versionCommand,
];
