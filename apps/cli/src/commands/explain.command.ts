import type { Command } from 'commander';
import type { SiteOptions } from '../inputs/options.ts';
import { explainPath } from './explain/path.ts';
import { explainSetting } from './explain/setting.ts';

export function define(explain: Command): void {
  explain
    .argument('<login>', 'the user')
    .argument('[what]', "a path in the site's tree, which starts with /, or a setting; default: every setting")
    .option('--site <name>', 'the site', 'default')
    .option('--json', 'print JSON, one object a line')
    .action((login: string, what: string | undefined, options: SiteOptions) =>
      what?.startsWith('/')
        ? explainPath(explain, login, what, options)
        : explainSetting(explain, login, what, options),
    );
}
