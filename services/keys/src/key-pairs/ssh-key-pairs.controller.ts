import { create } from '@bufbuild/protobuf';
import { CustomHostKeySchema } from '@quayside/contracts/keys/v1/custom_host_keys';
import { KeyType } from '@quayside/contracts/keys/v1/key_types';
import * as api from '@quayside/contracts/keys/v1/ssh_key_pairs';
import { invalidField } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { toOpenSsh, toRfc4716 } from '@quayside/ssh-keys';
import { CustomHostKeys } from '../host-keys/custom-host-keys.service.ts';
import { SlowWork } from '../slow-work/slow-work.service.ts';
import { generateKey, passphraseForExport } from './key-pair.ts';

@RpcController(api.SshKeyPairService)
export class SshKeyPairsController {
  constructor(
    private readonly hostKeys: CustomHostKeys,
    private readonly slow: SlowWork,
    private readonly outbox: Outbox,
  ) {}

  async generateSshKeyPair(
    request: api.GenerateSshKeyPairRequest,
    { actor }: CallContext,
  ): Reply<typeof api.GenerateSshKeyPairResponseSchema> {
    const { site, hostKey: name, comment, keepBuiltIn } = request;
    if (site === '' && name !== '') throw invalidField('site', 'is required for a host key');
    if (site !== '' && name === '') throw invalidField('hostKey', 'is required with a site');
    const staysHere = site !== '' && request.passphrase === undefined;
    const passphrase = staysHere ? undefined : passphraseForExport(request.passphrase);

    const key = await generateKey(request.keyType || KeyType.ED25519, request.keyBits);
    const { privateKey, publicKey } = toOpenSsh(key, comment);
    const encryptedKey = passphrase && (await this.slow.run('toEncryptedOpenSsh', key, comment, passphrase));
    if (site !== '') {
      const hostKey = create(CustomHostKeySchema, { name, privateKey: Buffer.from(privateKey), keepBuiltIn });
      await this.hostKeys.store.create({ site, dryRun: false }, hostKey, actor);
    }
    const { fingerprint, line } = publicKey;
    if (encryptedKey) {
      const change = { kind: 'sshKeyPair', name: fingerprint };
      await this.outbox.record({ type: 'sshKeyPair.keyExported', site, actor, change });
    }
    const isRfc4716 = request.publicKeyFormat === api.PublicKeyFormat.RFC4716;
    return { encryptedKey, publicKey: isRfc4716 ? toRfc4716(publicKey) : `${line}\n`, fingerprint };
  }
}
