import { isUtf8 } from 'node:buffer';
import { QuaysideError } from '@quayside/errors';
import type { FieldReader } from '@quayside/ssh';
import type { SftpDriver } from './driver.ts';
import type { Handles } from './handles.ts';
import type { Reply } from './replies.ts';

/**
 * Which neighbours a request may overlap, so that the results are those of one request at a time
 * (draft-ietf-secsh-filexfer-02, section 6.1).
 * - `look` changes nothing, and overlaps other looks.
 * - `lane` waits its turn in the lane of its handle, and overlaps requests in other lanes.
 * - `alone` overlaps nothing.
 */
export type Order = 'look' | 'lane' | 'alone';

export interface RequestContext {
  readonly driver: SftpDriver;
  readonly handles: Handles;
  readonly listsInUtc: boolean;
}

export interface Request {
  readonly order: Order;
  /** Given where the reply can be large. */
  readonly replyBytes?: number;
  /** With no reply of its own, a request is answered with the status OK. */
  readonly run: (context: RequestContext) => Promise<Reply | void>;
}

/** Reads all of a request's fields and does nothing else, so a malformed packet has no effect. */
export type RequestParser = (fields: FieldReader, data: Buffer[]) => Request;

const MAX_PATH_BYTES = 4096;

export function pathOf(driver: SftpDriver, bytes: Buffer): string {
  if (!isUtf8(bytes))
    throw new QuaysideError('invalid', 'the name is not UTF-8; set the client to send names as UTF-8');
  if (bytes.includes(0)) throw new QuaysideError('invalid', 'the name holds a NUL character');
  if (bytes.length > MAX_PATH_BYTES)
    throw new QuaysideError('invalid', `the path is over ${MAX_PATH_BYTES} bytes long`);
  return driver.absolute(bytes.toString());
}

/** A request whose first field is a path, and whose other fields do not matter. */
export function onPath(
  order: Order,
  run: (path: string, context: RequestContext) => Promise<Reply | void>,
): RequestParser {
  return (fields) => {
    const path = fields.bytes();
    return { order, run: async (context) => run(pathOf(context.driver, path), context) };
  };
}

/** A request whose one field is a handle. */
export function onHandle(
  order: Order,
  run: (handle: string, context: RequestContext) => Promise<Reply | void>,
): RequestParser {
  return (fields) => {
    const handle = fields.text();
    return { order, run: async (context) => run(handle, context) };
  };
}
