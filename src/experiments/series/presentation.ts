import type { Chart } from "../../report/html/chart.js";
import type { Figure } from "../../report/html/page.js";
import type { Table } from "../../report/table.js";

/** What the terminal and the page show of a series. */
export interface Presentation {
  title: string;
  /** What was found, in sentences. */
  findings: string[];
  figures: Figure[];
  table: Table;
  caption: string;
  charts: Chart[];
}
