import { ProtocolError } from './wire/field-reader.ts';

/** Explains a failed handshake. ssh2 shows the algorithm lists that it compares in its debug lines alone. */
export class HandshakeNotes {
  readonly #lastCompared = { local: '', remote: '' };

  note(debugLine: string): void {
    const [, side, list] = /^Handshake: \((local|remote)\) [^:]+: (.*)/s.exec(debugLine) ?? [];
    if (side === 'local' || side === 'remote') this.#lastCompared[side] = list?.slice(0, 2000) ?? '';
  }

  explain(cause: Error): ProtocolError {
    const { local, remote } = this.#lastCompared;
    const lists = cause.message.includes('no matching')
      ? `; the client offers ${remote}; the server offers ${local}`
      : '';
    return new ProtocolError(cause.message + lists);
  }
}
