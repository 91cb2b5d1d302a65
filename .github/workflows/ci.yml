name: CI
on:
  push:
  pull_request:
  workflow_dispatch:
  workflow_call: # by weekly.yml, whose event it then sees
permissions:
  contents: read
env:
  EVERYTHING: ${{ github.event_name == 'schedule' || github.event_name == 'workflow_dispatch' }}
jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 300
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      - if: env.EVERYTHING == 'false'
        run: bash .ci/run
        timeout-minutes: 60
      - if: env.EVERYTHING == 'true'
        run: make check-all
        timeout-minutes: 210
      # The new figures are wanted most when a check has failed. They reuse the runs that it left in the store.
      - if: ${{ !cancelled() }}
        run: make figures OUT=regenerated
      - if: failure() && env.EVERYTHING == 'true'
        run: make extras OUT=regenerated
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: figures
          path: regenerated
          retention-days: 14
      - if: ${{ !cancelled() }}
        run: make site FIGURES=regenerated
      - if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v7
        with:
          name: site
          path: site
          retention-days: 14
      - if: github.ref == 'refs/heads/main'
        uses: actions/upload-pages-artifact@v5
        with:
          path: site
          retention-days: 1

  # Publishing would fail where the owner has not turned Pages on, so ask first. GitHub answers 404 if it is off.
  # An older commit stops here too. In the queue for publishing, it would displace a newer one that waits there.
  ask:
    needs: check
    if: github.ref == 'refs/heads/main'
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions:
      contents: read
      pages: read
    outputs:
      publish: ${{ steps.pages.outputs.publish }}
    steps:
      - id: pages
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          newest=$(gh api "repos/$GITHUB_REPOSITORY/git/ref/heads/main" --jq .object.sha)
          if [ "$newest" != "$GITHUB_SHA" ]; then
            echo "::notice::The site was not published, because main has a newer commit."
          elif [ "$(gh api "repos/$GITHUB_REPOSITORY/pages" --jq .build_type)" = workflow ]; then
            echo "publish=true" >> "$GITHUB_OUTPUT"
          else
            echo "::notice::The site was not published. To publish it, set Settings > Pages > Source to GitHub Actions."
          fi

  publish:
    needs: ask
    if: needs.ask.outputs.publish == 'true'
    runs-on: ubuntu-latest
    timeout-minutes: 15
    concurrency: pages
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      # This job can wait, or be run again days later, so it asks once more.
      - id: newest
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          newest=$(gh api "repos/$GITHUB_REPOSITORY/git/ref/heads/main" --jq .object.sha)
          echo "commit=$newest" >> "$GITHUB_OUTPUT"
      - id: deployment
        if: steps.newest.outputs.commit == github.sha
        uses: actions/deploy-pages@v5
