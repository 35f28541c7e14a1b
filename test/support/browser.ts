import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];

/** The Chromium on PATH, or the one in MYELIN_TEST_CHROMIUM. */
export function findChromium() {
  const onPath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => NAMES.map((name) => join(folder, name)));
  return process.env.MYELIN_TEST_CHROMIUM ?? onPath.find((path) => existsSync(path));
}

/** Chromium with its own networking off. */
export function launchBrowser() {
  const executablePath = findChromium();
  if (!executablePath) throw new Error('Install Chromium, or name a browser in MYELIN_TEST_CHROMIUM.');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--no-first-run',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
  ];
  return chromium.launch({ executablePath, args });
}
