/** Headers as they may be saved or printed: without passwords, tokens or cookies. */
export function redactHeaders(text: string): string {
  return text.replace(/^([\w-]*(?:authorization|cookie|token|secret|api-?key)[\w-]*:)[^\r\n]*/gim, "$1 ***");
}
