/** The headings that several commands' flags stand under, in the order of --help. A command's own come first. */
export const GROUPS = {
  cache: "Cache to test:",
  origin: "Origin (the web server that polyrun runs behind the cache):",
  workload: "Workload:",
  verdict: "Passing and failing:",
  baseline: "Against a baseline:",
  series: "Between runs:",
  output: "Output:",
  replay: "Replaying a log (see also `--trace LOG --help`):",
  logs: "Reading a log:",
  live: "Live traffic, from real sites:",
  http: "HTTP and TLS:",
  incidents: "Purges and restarts:",
  load: "Sending more load:",
};
