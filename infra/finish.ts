// The steps that must follow the code: subscribe to blob events, then create the SQL objects.
// Run it from the repository, signed in with `az login`. `azd up` does; see docs/deployment.md.
import { execSync, spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';

/** The workspace's SQL scripts that create what its pipelines need. Each must be safe to run again. */
const SCRIPTS = (process.env.SETUP_SCRIPTS ?? 'CreateProfileTable,CreateSalesObjects,CreateReviewView').split(
  ',',
);
const WORKSPACE = process.env.MYELIN_WORKSPACE ?? 'workspace';
const ATTEMPTS = 10;
const PAUSE_SECONDS = 30;

/** Through a shell, since `az` is a batch file on Windows. Every argument is an Azure name or an address. */
function az(...args: string[]): string {
  const command = ['az', ...args.map((arg) => `"${arg}"`)].join(' ');
  return execSync(command, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });
}

/** azd puts the outputs of main.bicep in the environment. Without azd, the deployment's name leads to them. */
function readOutputs(deployment: string | undefined): Record<string, string | undefined> {
  if (!deployment) return process.env;
  const outputs: Record<string, { value: string }> = JSON.parse(
    az(
      'deployment',
      'sub',
      'show',
      '--name',
      deployment,
      '--query',
      'properties.outputs',
      '--output',
      'json',
    ),
  );
  return Object.fromEntries(Object.entries(outputs).map(([name, { value }]) => [name.toUpperCase(), value]));
}

const outputs = readOutputs(process.argv[2]);

function output(name: string): string {
  const value = outputs[name];
  if (!value) throw new Error(`${name} is not known. Give the name of the deployment of main.bicep.`);
  return value;
}

/** A new function, role or firewall rule takes some minutes to be known everywhere. */
async function patiently(step: string, work: () => void): Promise<void> {
  console.log(step);
  for (let attempt = 1; ; attempt++) {
    try {
      return work();
    } catch (error) {
      if (attempt === ATTEMPTS) throw error;
      console.log(`${error instanceof Error ? error.message : error}\nTrying again in ${PAUSE_SECONDS} s.`);
      await sleep(PAUSE_SECONDS * 1000);
    }
  }
}

/** Runs `myelin sql` here, on the deployed stores. */
function sql(...args: string[]): void {
  const env = {
    ...process.env,
    MYELIN_STORAGE: output('LAKE_URL'),
    MYELIN_STATE: output('STATE_URL'),
    MYELIN_COSMOS: output('COSMOS_URL'),
    [`MYELIN_DATABASE_${output('SQL_DATABASE_NAME')}`]: output('SQL_CONNECTION_STRING'),
  };
  const { status, stderr } = spawnSync(
    process.execPath,
    ['dist/cli.js', 'sql', '--workspace', WORKSPACE, ...args],
    {
      env,
      encoding: 'utf8',
    },
  );
  if (status !== 0) throw new Error(stderr);
}

/** Made from the client id, so the server needs no right to read the directory. */
function appUser(): string {
  const name = output('IDENTITY_NAME');
  const [a = '', b = '', c = '', ...rest] = output('IDENTITY_CLIENT_ID').split('-');
  const sid = [...[a, b, c].map((part) => Buffer.from(part, 'hex').reverse().toString('hex')), ...rest].join(
    '',
  );
  return [
    `IF DATABASE_PRINCIPAL_ID('${name}') IS NULL CREATE USER [${name}] WITH SID = 0x${sid}, TYPE = E;`,
    // TRUNCATE and creating a sink's table need db_ddladmin.
    ...['db_datareader', 'db_datawriter', 'db_ddladmin'].map(
      (role) => `ALTER ROLE ${role} ADD MEMBER [${name}];`,
    ),
    `GRANT EXECUTE TO [${name}];`,
  ].join('\n');
}

const group = ['--resource-group', output('AZURE_RESOURCE_GROUP')];
const firewallRule = [...group, '--server', output('SQL_SERVER_NAME'), '--name', 'deployer'];
let isFirewallOpen = false;

function createAppUser(): void {
  try {
    sql('--database', output('SQL_DATABASE_NAME'), '-q', appUser());
  } catch (error) {
    // The server's refusal names this machine's address as Azure sees it.
    const [, address] = /IP address '([\d.]+)'/.exec(String(error)) ?? [];
    if (address) {
      az(
        'sql',
        'server',
        'firewall-rule',
        'create',
        ...firewallRule,
        '--start-ip-address',
        address,
        '--end-ip-address',
        address,
      );
      isFirewallOpen = true;
    }
    throw error;
  }
}

await patiently('Subscribing to blob events.', () => {
  const parameters = [
    `topicName=${output('EVENT_TOPIC_NAME')}`,
    `functionAppName=${output('FUNCTION_APP_NAME')}`,
    `hostStorageName=${output('HOST_STORAGE_NAME')}`,
  ];
  az(
    'deployment',
    'group',
    'create',
    ...group,
    '--template-file',
    'infra/events.bicep',
    '--parameters',
    ...parameters,
  );
});
try {
  await patiently("Creating the app's SQL user.", createAppUser);
  for (const script of SCRIPTS.filter(Boolean)) await patiently(`Running ${script}.`, () => sql(script));
} finally {
  if (isFirewallOpen) az('sql', 'server', 'firewall-rule', 'delete', ...firewallRule);
}
console.log(`Myelin is at ${output('API_URL')}.`);
