import { window, workspace } from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client;

export async function activate(context) {
  const settings = workspace.getConfiguration("polyrun");
  const path = settings.get("path");
  // On Windows, npm installs a command as a .cmd file, which only a shell can start.
  const server = path.endsWith(".js")
    ? { command: "node", args: [path, "lsp"] }
    : { command: path, args: ["lsp"], options: { shell: process.platform === "win32" } };
  const watcher = workspace.createFileSystemWatcher("**/*.{pg,pgd}");
  context.subscriptions.push(watcher);
  client = new LanguageClient("polyrun", "polyrun", server, {
    documentSelector: [{ language: "pgl" }],
    initializationOptions: { includeDirs: settings.get("includeDirs") },
    synchronize: { fileEvents: watcher },
  });
  try {
    await client.start();
  } catch {
    window.showErrorMessage(`Could not start "${path} lsp". Install polyrun, or set polyrun.path.`);
  }
}

export function deactivate() {
  return client?.isRunning() ? client.stop() : undefined;
}
