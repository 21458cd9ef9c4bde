// Reads the tables of figures and codes as source, for what they do not hold at run time.
import { readFileSync } from "node:fs";
import ts from "typescript";

export interface Entry {
  name: string;
  value: ts.Expression;
  /** Its JSDoc comment, or "". */
  note: string;
}

function parse(path: string): ts.SourceFile {
  return ts.createSourceFile(path, readFileSync(path, "utf8"), ts.ScriptTarget.Latest, true);
}

function describe(node: ts.NamedDeclaration): { name: string; note: string } {
  const [comment] = ts.getJSDocCommentsAndTags(node);
  const note = ts.getTextOfJSDocComment(comment?.comment)?.replaceAll("\n", " ") ?? "";
  return { name: (node.name as ts.Identifier).text, note };
}

/** The properties of a file's outermost object literals. */
export function entriesIn(path: string): Entry[] {
  const entries: Entry[] = [];
  const visit = (node: ts.Node): void => {
    if (ts.isPropertyAssignment(node)) entries.push({ ...describe(node), value: node.initializer });
    else ts.forEachChild(node, visit);
  };
  visit(parse(path));
  return entries;
}

export function membersOf(path: string, type: string): Omit<Entry, "value">[] {
  const interfaces = parse(path).statements.filter(ts.isInterfaceDeclaration);
  return interfaces.find(({ name }) => name.text === type)!.members.map(describe);
}

/** Gives a function that adds an entry's comment to its description. */
export function notesFrom(path: string): (name: string, description: string) => string {
  const notes = new Map(entriesIn(path).map(({ name, note }) => [name, note]));
  return (name, description) => `${description} ${notes.get(name) ?? ""}`.trim();
}
