# Save this as .github/workflows/cache.yml. Copy gate-vcl.sh and gate.pg to ci/, and add polyrun to package.json.
name: Cache
on:
  pull_request:
    paths: ["varnish/**"]
jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/checkout@v4
        with:
          ref: ${{ github.event.pull_request.base.sha }}
          path: base
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: sudo apt-get update && sudo apt-get install -y varnish && npm ci
      - run: npm exec -c 'ci/gate-vcl.sh base/varnish/default.vcl varnish/default.vcl --out results'
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: cache-report
          path: results/report.html
