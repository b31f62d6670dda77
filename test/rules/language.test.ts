// oxlint-disable unicorn/no-thenable -- "then" is a branch of a rule, and holds a list.
import { mkdirSync, writeFileSync } from 'node:fs';
import { StepStatus, type Run } from '@quayside/contracts/rules/v1/runs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { requirePeers, temporaryFolder } from '../support/index.ts';
import { contentOf, put, ruleOf, startStage, type Stage } from './stage.ts';

const site = 'default';
const log = (message: string, more = {}) => ({ log: { message }, ...more });
const failing = (folder = 'nowhere', retries = 0, retryDelay = '0.1s') => ({
  upload: { connection: 'disk', to: `/${folder}/`, retries, retryDelay },
});
const named = (name: string) => ({ property: 'FS.FILE_NAME', equals: name });
const logged = ({ steps }: Run) => steps.filter(({ action }) => action === 'log').map(({ message }) => message);

describe.runIf(requirePeers('sftp', 'sshd', 'gpg'))('the language of rules', () => {
  let stage: Stage;
  beforeAll(async () => void (stage = await startStage()));
  afterAll(() => stage?.stop());

  test('enabled rules run in the order of their list', async () => {
    const { rule: rules } = stage.client;
    const rule = (name: string, more = {}) => ({ name, on: 'file.uploaded', steps: [log(name)], ...more });
    const names = async () => (await rules.listRules({ site })).rules.map(({ name }) => name).join(' ');
    await stage.setRules(rule('z'), rule('off', { enabled: false }), rule('a'), rule('gone'));
    await rules.createRule({ site, rule: ruleOf(rule('m')), position: 1 });
    await rules.deleteRule({ site, name: 'gone' });
    await rules.updateRule({ site, rule: { name: 'Z', description: 'stays first' } });
    expect(await names()).toBe('z m off a');
    await expect(rules.createRule({ site, rule: ruleOf(rule('A')) })).rejects.toMatchObject({ code: 'alreadyExists' });
    await expect(rules.orderRules({ site, names: ['a', 'b'] })).rejects.toThrow('names[1]: there is no rule "b"');
    expect((await rules.orderRules({ site, names: ['a', 'z'], dryRun: true })).moved).toEqual(['a', 'z']);
    expect(await names()).toBe('z m off a');
    await rules.orderRules({ site, names: ['a', 'z'] });
    const { nextPageToken: pageToken } = await rules.listRules({ site, pageSize: 3 });
    expect((await rules.listRules({ site, pageToken })).rules).toMatchObject([{ name: 'z' }]);

    await stage.upload('order', '');
    const events = await stage.eventsOf(await stage.reaches('z', 'SUCCEEDED'), 'run.succeeded', 3);
    expect(
      events
        .filter(({ type }) => type.startsWith('run.'))
        .map(({ run }) => run?.rule)
        .join(''),
    ).toBe('aammzz');
  });

  test('an if statement takes one branch', async () => {
    const supplier = { property: 'USER.GROUPS', memberOf: 'suppliers' };
    const steps = [
      {
        if: { all: [supplier, { ...named('x'), not: true }] },
        then: [log('all'), log('off', { enabled: false })],
        else: [log('not all')],
      },
      { if: { any: [named('x'), named('y')] }, then: [log('any')], else: [log('not any')] },
      log('%USER.LOGIN% at %CONNECTION.REMOTE_IP% sent %FS.PATH%, %FS.FILE_SIZE% bytes, %UN.KNOWN%'),
    ];
    await stage.setRules({ name: 'If', steps });
    await stage.upload('w', '123');
    expect(logged(await stage.reaches('If', 'SUCCEEDED'))).toEqual([
      'all',
      'not any',
      'acme at 127.0.0.1 sent /Usr/acme/w, 3 bytes, %UN.KNOWN%',
    ]);
    await stage.upload('x', '');
    expect(logged(await stage.reaches('If', 'SUCCEEDED', 'SUCCEEDED')).slice(0, 2)).toEqual(['not all', 'any']);
  });

  test('an action ends, with its retries and its failure section, before the next starts', async () => {
    const steps = [
      log('first', { onFailure: [log('never')] }),
      { ...failing('nowhere', 2), onFailure: [log('%RULE.ERROR%')] },
      log('last'),
    ];
    await stage.setRules({ name: 'Fail', steps });
    await stage.upload('fail', '');
    const run = await stage.reaches('Fail', 'FAILED');
    expect(logged(run)).toEqual(['first', `There is no folder file://${stage.instance.localFolder}/nowhere`, 'last']);
    expect(run.steps[1]).toMatchObject({ status: StepStatus.FAILED, attempts: 3 });
    const events = (await stage.eventsOf(run, 'run.failed')).filter(({ type }) => type.startsWith('action.'));
    expect(events.map(({ type }) => type.slice(7)).join(' ')).toBe(
      'succeeded retrying retrying failed succeeded succeeded',
    );

    mkdirSync(`${stage.instance.localFolder}/nowhere`);
    await stage.client.run.retryRun({ id: run.id });
    const again = await stage.eventsOf(await stage.reaches('Fail', 'SUCCEEDED'));
    expect(again.filter(({ type }) => type === 'rule.logged')).toHaveLength(3);
    expect(contentOf(`${stage.instance.localFolder}/nowhere`)).toEqual({ fail: '' });
  });

  test.each([
    ['rule', [], 'SUCCEEDED'],
    ['laterRules', ['after'], 'SKIPPED'],
    ['both', [], 'SKIPPED'],
  ] as const)('stop: %s', async (stop, after, later) => {
    await stage.setRules(
      { name: stop, steps: [{ stop }, log('after')] },
      { name: `After ${stop}`, steps: [log('later')] },
    );
    await stage.upload('stop', '');
    expect(logged(await stage.reaches(stop, 'SUCCEEDED'))).toEqual(after);
    expect(logged(await stage.reaches(`After ${stop}`, later))).toEqual(later === 'SKIPPED' ? [] : ['later']);
  });

  test('a retry that succeeds also runs what the failure had stopped', async () => {
    const steps = [{ ...failing('late'), onFailure: [{ stop: 'both' }] }, log('rest')];
    await stage.setRules({ name: 'Gate', steps }, { name: 'Behind', steps: [log('behind')] });
    await stage.upload('gate', '');
    const { id } = await stage.reaches('Gate', 'FAILED');
    await stage.reaches('Behind', 'SKIPPED');
    mkdirSync(`${stage.instance.localFolder}/late`);
    await stage.client.run.retryRun({ id });
    await stage.reaches('Behind', 'SUCCEEDED');
    expect(logged(await stage.reaches('Gate', 'SUCCEEDED'))).toEqual(['rest']);
  });

  test('a run keeps the rule that it started with, and a waiting one can be made to try now', async () => {
    await stage.setRules({ name: 'Wait', steps: [failing('soon', 1, '3600s'), log('old')] });
    await stage.upload('wait', '');
    const { id } = await stage.reaches('Wait', 'WAITING');
    await expect(stage.client.run.deleteRun({ id })).rejects.toMatchObject({ code: 'conflict' });
    await stage.client.rule.updateRule({ site, rule: ruleOf({ name: 'Wait', steps: [log('new')] }) });
    mkdirSync(`${stage.instance.localFolder}/soon`);
    await stage.client.run.retryRun({ id });
    expect(logged(await stage.reaches('Wait', 'SUCCEEDED'))).toEqual(['old']);
    await expect(stage.client.run.getRun({ id: 'nonsense' })).rejects.toMatchObject({ code: 'notFound' });
  });

  test('each trigger fires', async () => {
    const expected = {
      'folder.created': ['%FS.PATH%', '/Usr/acme/box'],
      'file.uploaded': ['%FS.PATH%', '/Usr/acme/t1'],
      'file.downloaded': ['%FS.FILE_SIZE%', '2'],
      'file.renamed': ['%FS.FILE_NAME% %FS.DESTINATION_FILE_NAME%', 't1 t2'],
      'file.moved': ['%FS.DESTINATION_FOLDER_NAME%', '/Usr/acme/box'],
      'file.deleted': ['%FS.PATH%', '/Usr/acme/box/t2'],
      'folder.deleted': ['%FS.FILE_NAME%', 'box'],
      'file.uploadFailed': ['%EVENT.REASON%', 'notFound'],
      'file.downloadFailed': ['%EVENT.REASON%', 'denied'],
    } as const;
    await stage.setRules(
      ...Object.entries(expected).map(([on, [message]]) => ({ name: on, on, steps: [log(message)] })),
    );
    const local = temporaryFolder();
    await stage.sftp(
      'mkdir box',
      put('t1', 'hi'),
      `get t1 ${local}`,
      'rename t1 t2',
      'rename t2 box/t2',
      'rm box/t2',
      'rmdir box',
      `-${put('box/t3', '')}`,
    );
    writeFileSync(`${stage.home}/locked`, '');
    await stage.apply({ folders: [{ path: '/Usr/acme', permissions: [{ user: 'acme', allow: ['list'] }] }] });
    await stage.sftp(`-get locked ${local}`);
    for (const [on, [, message]] of Object.entries(expected))
      expect(logged(await stage.reaches(on, 'SUCCEEDED'))).toEqual([message]);
  });

  const when = (condition: object) => [{ if: { all: [condition] }, then: [log('x')] }];
  test.each([
    [{ on: 'file.upload' }, 'on: expected one of file.uploaded, '],
    [{ steps: [{}] }, 'steps[0]: expected "if" or an action: pgp, upload, log, stop'],
    [
      { steps: [{ if: { all: [named('a')] }, then: when(named('b')) }] },
      'steps[0].then[0].if: a branch holds only actions',
    ],
    [
      { steps: [log('x', { onFailure: when(named('b')) })] },
      'steps[0].onFailure[0].if: a failure section holds only actions',
    ],
    [{ steps: [log('x', { onFailure: [log('y', { onFailure: [log('z')] })] })] }, 'steps[0].onFailure[0].onFailure: '],
    [{ steps: [log('x', { else: [log('y')] })] }, 'steps[0].else: belongs to an "if"'],
    [
      { steps: [{ if: { all: [named('a')], any: [named('b')] }, then: [log('x')] }] },
      'steps[0].if: expected conditions under either',
    ],
    [{ steps: [{ if: { all: [named('a')] } }] }, 'steps[0]: an "if" needs "then" or "else"'],
    [
      { steps: when({ property: '%FS.FILENAME%', equals: 'a' }) },
      'steps[0].if.all[0].property: there is no such property; did you mean FS.FILE_NAME?',
    ],
    [
      { steps: when({ property: 'FS.FILE_NAME', less: '3' }) },
      'steps[0].if.all[0].less: expected an operator that fits FS.FILE_NAME: equals, contains',
    ],
    [{ steps: when({ property: 'FS.FILE_SIZE', less: '3 MB' }) }, 'steps[0].if.all[0].less: expected a whole number'],
    [{ steps: [log('%EVENT.REASON%')] }, 'steps[0].log.message: file.uploaded does not give EVENT.REASON'],
    [{ on: 'file.deleted', steps: [failing()] }, 'steps[0].upload: needs a file, and file.deleted gives none'],
    [{ steps: [failing('..')] }, 'steps[0].upload.to: expected a path with no ".."'],
    [{ steps: [failing('~')] }, 'steps[0].upload.to: cannot start with "~"'],
    [{ steps: [{ upload: { to: '/a/.' } }] }, 'steps[0].upload.to: expected a path with no ".."'],
    [{ steps: [{ pgp: { operation: 'encrypt' } }] }, 'steps[0].pgp.key: is required to encrypt'],
    [
      { steps: [{ pgp: { operation: 'decrypt', key: 'intake', signer: 'intake' } }] },
      'steps[0].pgp.signer: is not used by decrypt, only by decryptAndVerify',
    ],
  ])('refuses %j', async (change, message) => {
    const rule = ruleOf({ name: 'Bad', on: 'file.uploaded', steps: [log('x')], ...change });
    await expect(stage.client.rule.createRule({ site, rule })).rejects.toThrow(`rule.${message}`);
  });
});
