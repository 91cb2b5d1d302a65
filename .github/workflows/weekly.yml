# GitHub disables a workflow that has a schedule after 60 days without activity in the repository.
# So the schedule has a file of its own, and ci.yml goes on checking pushes.
name: Weekly
on:
  schedule:
    - cron: "17 3 * * 1" # on Mondays
jobs:
  everything:
    uses: ./.github/workflows/ci.yml
    permissions: # the most that its jobs may ask for
      contents: read
      pages: write
      id-token: write
