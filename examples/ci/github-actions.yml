# Copy to .github/workflows/, and copy scenario.toml and your baseline.json to benchmark/.
# Set the repository variable RETROBENCH_SOURCE to where pip finds retrobench, such as git+URL@COMMIT.
name: retrocopy benchmark
on: [push, pull_request]
permissions:
  contents: read

jobs:
  gate:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install "$SOURCE"
        env:
          SOURCE: ${{ vars.RETROBENCH_SOURCE }}
      - run: retrobench bench benchmark/scenario.toml --baseline benchmark/baseline.json -t 2 -o out
      - if: always() && hashFiles('out/summary.md') != ''
        run: cat out/summary.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: retrobench
          path: |
            out/report.html
            out/junit.xml
            out/summary.json
