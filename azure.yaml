name: myelin

services:
  app:
    project: .
    language: js
    host: function
    # The zip already holds its packages, built for Linux.
    remoteBuild: false

workflows:
  up:
    steps:
      - azd: provision
      - azd: deploy app --from-package myelin.zip

hooks:
  preup:
    posix:
      shell: sh
      run: node dist/cli.js package --out myelin.zip
    windows:
      shell: pwsh
      run: node dist/cli.js package --out myelin.zip
  postup:
    posix:
      shell: sh
      run: npx tsx infra/finish.ts
    windows:
      shell: pwsh
      run: npx tsx infra/finish.ts
