import { describe } from 'vitest';
import { requirePeers } from '../support/index.ts';
import { canRunContainers } from './machine/container.ts';
import { standInImages } from './machine/stand-in-images.ts';
import { testWorkloads } from './workloads.suite.ts';

describe.runIf(requirePeers('helm', 'sftp', 'sshd', 'gpg', 'aiosmtpd') && canRunContainers())(
  "the chart's workloads",
  () => {
    testWorkloads(standInImages);
  },
);
