import { tokensOf } from "./head.js";

/** Whether an Accept-Encoding value allows a coding. With no header, only identity is taken as allowed. */
export function accepts(acceptEncoding: string | undefined, coding: string): boolean {
  let allowed = coding === "identity";
  for (const item of tokensOf(acceptEncoding ?? "")) {
    const [name, parameter = ""] = item.split(";").map((part) => part.trim());
    const wanted = !/^q=0(\.0*)?$/.test(parameter);
    if (name === coding) return wanted;
    if (name === "*") allowed = wanted;
  }
  return allowed;
}
