import * as asn1 from 'asn1js';
import { damaged } from './refusal.ts';

export type Value = asn1.BaseBlock;

const CONTEXT_CLASS = 3;
/** Enough for a bundle of some hundred authorities. */
const MAX_NODES = 100_000;

/** BER, since Windows and Bouncy Castle write indefinite lengths and split strings. */
export function parse(bytes: Uint8Array): Value {
  const { offset, result } = asn1.fromBER(bytes, { parseEmbedded: false, maxNodes: MAX_NODES });
  if (offset < 0) throw damaged();
  return result;
}

export function partsOf(value: Value | undefined): Value[] {
  if (!(value instanceof asn1.Constructed)) throw damaged();
  return value.valueBlock.value;
}

export const isOid = (value?: Value): value is asn1.ObjectIdentifier => value instanceof asn1.ObjectIdentifier;
export const isInteger = (value?: Value): value is asn1.Integer => value instanceof asn1.Integer;
export const isOctets = (value?: Value): value is asn1.OctetString => value instanceof asn1.OctetString;
export const isSequence = (value?: Value): value is asn1.Sequence => value instanceof asn1.Sequence;

export function hasTag({ idBlock }: Value, tag: number): boolean {
  return idBlock.tagClass === CONTEXT_CLASS && idBlock.tagNumber === tag;
}

export function oidOf(value: Value | undefined): string {
  if (!isOid(value)) throw damaged();
  return value.getValue();
}

export function numberOf(value: Value | undefined): number {
  if (!isInteger(value)) throw damaged();
  return Number(value.toBigInt());
}

/** The content of an octet string, whatever its tag and however it is split. */
export function octetsOf(value: Value | undefined): Buffer {
  if (isOctets(value)) return Buffer.from(value.getValue());
  if (value instanceof asn1.Primitive) return Buffer.from(value.valueBlock.valueHexView);
  return Buffer.concat(partsOf(value).map(octetsOf));
}

/** The bytes from which a value was parsed. */
export function sourceOf(value: Value | undefined): Buffer {
  if (!value) throw damaged();
  return Buffer.from(value.valueBeforeDecodeView);
}

export const encode = (value: Value): Buffer => Buffer.from(value.toBER());
export const sequence = (...value: Value[]): Value => new asn1.Sequence({ value });
export const set = (...value: Value[]): Value => new asn1.Set({ value });
export const oid = (value: string): Value => new asn1.ObjectIdentifier({ value });
export const integer = (value: number): Value => new asn1.Integer({ value });
export const octets = (valueHex: Uint8Array): Value => new asn1.OctetString({ valueHex });
export const bmpString = (value: string): Value => new asn1.BmpString({ value });
export const nothing = (): Value => new asn1.Null();

export function tagged(tagNumber: number, ...value: Value[]): Value {
  return new asn1.Constructed({ idBlock: { tagClass: CONTEXT_CLASS, tagNumber }, value });
}
