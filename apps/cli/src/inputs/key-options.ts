import { KeyType } from '@quayside/contracts/keys/v1/key_types';
import { InvalidArgumentError, Option, type Command } from 'commander';

const TYPES = { rsa: KeyType.RSA, ecdsa: KeyType.ECDSA, ed25519: KeyType.ED25519 };

export interface KeyOptions {
  readonly type: keyof typeof TYPES;
  readonly bits?: number;
}

export function addKeyOptions(command: Command, usual: KeyOptions['type']): Command {
  return command
    .addOption(new Option('--type <type>', 'the type of key').choices(Object.keys(TYPES)).default(usual))
    .option('--bits <bits>', 'RSA: 2048, 3072 (default) or 4096; ECDSA: 256 (default), 384 or 521', parseCount);
}

export function keyOf({ type, bits }: KeyOptions): { keyType: KeyType; keyBits?: number } {
  return { keyType: TYPES[type], keyBits: bits };
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Expected a whole number from 1.');
  return Number(text);
}
