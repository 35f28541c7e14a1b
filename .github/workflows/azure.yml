# What needs Microsoft's own tools: compiling the Bicep, and running the zip under the real Functions host.
name: Azure

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  bicep:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: az bicep build --file infra/main.bicep --stdout > /dev/null
      - run: az bicep build --file infra/events.bicep --stdout > /dev/null

  core-tools:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    env:
      MYELIN_STORAGE: folder
      MYELIN_DATA: ${{ github.workspace }}/.myelin
      FUNCTIONS_WORKER_RUNTIME: node
      FUNCTIONS_CORE_TOOLS_TELEMETRY_OPTOUT: "1"
      AzureWebJobsStorage: UseDevelopmentStorage=true
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22
          cache: npm
      - run: npm ci
      - run: npm install --global azure-functions-core-tools@4
      - name: Make the sample data and tables
        run: npm run demo
      - name: Start the zip under Core Tools
        run: |
          node dist/cli.js package --out "$RUNNER_TEMP/app.zip"
          unzip -q "$RUNNER_TEMP/app.zip" -d "$RUNNER_TEMP/app"
          npx azurite --silent --inMemoryPersistence --disableTelemetry --skipApiVersionCheck > /dev/null &
          (cd "$RUNNER_TEMP/app" && func start --javascript > "$RUNNER_TEMP/func.log" 2>&1 &)
          curl --silent --fail --retry 60 --retry-delay 3 --retry-all-errors http://127.0.0.1:7071/api/health
      - name: Start one run over HTTP and one by an event, and see both succeed
        run: |
          api=http://127.0.0.1:7071/api
          succeeds() {
            for _ in $(seq 150); do
              case $(curl --silent "$api/pipelineruns/$1" | jq --raw-output .status) in
                Succeeded) return 0 ;;
                Failed | Cancelled) break ;;
              esac
              sleep 2
            done
            curl --silent "$api/pipelineruns/$1"
            return 1
          }
          succeeds "$(curl --silent --fail --data '{}' "$api/pipelines/UserProfiles/createRun" | jq --raw-output .runId)"

          curl --silent --fail --header 'aeg-event-type: Notification' --json '[{
            "id": "1", "eventType": "Microsoft.Storage.BlobCreated", "eventTime": "2025-01-01T00:00:00Z", "dataVersion": "",
            "subject": "/blobServices/default/containers/wwi-02/blobs/online-user-profiles-02/batch-complete.txt",
            "data": { "api": "PutBlob", "eTag": "0x1", "contentLength": 1 }
          }]' 'http://127.0.0.1:7071/runtime/webhooks/eventgrid?functionName=eventTriggers'
          succeeds "$(curl --silent --data '{}' "$api/queryTriggerRuns" |
            jq --raw-output '.value[] | select(.properties.EventTime | startswith("2025-01-01")) | .triggeredPipelines.UserProfiles')"
      - if: failure()
        run: cat "$RUNNER_TEMP/func.log"
