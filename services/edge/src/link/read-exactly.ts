import type { Socket } from 'node:net';

/** Nothing, if the connection ends first. What follows stays in the socket. */
export function readExactly(socket: Socket, length: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const settle = (bytes?: Buffer): void => {
      socket.off('readable', take).off('end', leave).off('close', leave);
      // A stream takes a tick to notice that its "readable" listener is gone.
      process.nextTick(resolve, bytes?.length === length ? bytes : undefined);
    };
    const leave = (): void => settle();
    const take = (): void => {
      const bytes = socket.read(length) as Buffer | null;
      if (bytes) settle(bytes);
    };
    if (socket.destroyed || socket.readableEnded) resolve(undefined);
    else socket.on('readable', take).on('end', leave).on('close', leave);
  });
}
