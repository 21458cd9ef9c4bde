import { SIZE_UNITS } from "../../support/quantity.js";
import { didYouMean } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";
import { shown } from "../skips.js";
import { bareName, ROLES, type Role } from "./roles.js";
import { PARTS_PER_SECOND, type DateOrder } from "./times.js";

/** What `--columns` says. */
export interface Columns {
  /** A field's name, or its number from 1. Null turns the role off. */
  fields: Partial<Record<Role, string | null>>;
  timeParts?: number;
  dateOrder?: DateOrder;
  sizeUnit?: number;
}

export function flagNameOf(role: Role): string {
  return role.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** The flag that gives a field a role, fit to paste into a shell. */
export function columnsFlag(role: Role, name: string, field: number): string {
  const word = /^[\w.@-]+$/.test(name) ? name : /^\$\w+$/.test(name) ? name.slice(1) : field + 1;
  return `--columns ${flagNameOf(role)}=${word}`;
}

export function parseColumns(text: string | undefined): Columns {
  const columns: Columns = { fields: {} };
  for (const pair of text?.split(",") ?? []) {
    const at = pair.indexOf("=");
    const word = bareName(pair.slice(0, Math.max(0, at)));
    const role = ROLES.find((known) => bareName(known) === word);
    let field = pair.slice(at + 1).trim();
    if (word === "" || field === "") {
      throw new UserError(
        `--columns: ${shown(pair)} is not ROLE=FIELD`,
        `write, for example, --columns time=1,url=path,size=bytes. The roles are ${ROLES.map(flagNameOf).join(", ")}`,
      );
    }
    if (!role) {
      const name = pair.slice(0, at).trim();
      const roles = ROLES.map(flagNameOf);
      const guess = didYouMean(name, roles);
      throw new UserError(
        `--columns: ${shown(name)} is not a role`,
        guess ?? `write one of ${roles.join(", ")}`,
      );
    }
    if (role in columns.fields) throw new UserError(`--columns names ${flagNameOf(role)} twice`, "keep one");
    const suffix =
      role === "time" || role === "date" ? /:(s|ms|us|ns|days|dmy|mdy)$/.exec(field)?.[1] : undefined;
    if (suffix === "dmy" || suffix === "mdy") columns.dateOrder = suffix;
    else if (suffix) columns.timeParts = PARTS_PER_SECOND[suffix as keyof typeof PARTS_PER_SECOND];
    if (suffix) field = field.slice(0, -suffix.length - 1);
    const [, name, unit] = (role === "size" && /^(.+):([KM]?B)$/i.exec(field)) || [];
    if (unit) [field, columns.sizeUnit] = [name!, SIZE_UNITS[unit.toUpperCase()] ?? 1];
    columns.fields[role] = field === "none" ? null : field;
  }
  return columns;
}

/** The place among `names` of a field that the user named; -1 if there is none. */
export function findField(names: string[], wanted: string): number {
  if (names.includes(wanted)) return names.indexOf(wanted);
  if (/^\d+$/.test(wanted)) return Number(wanted) <= names.length ? Number(wanted) - 1 : -1;
  return bareName(wanted) === "" ? -1 : names.findIndex((name) => bareName(name) === bareName(wanted));
}
