import { createServer } from 'node:net';

/** Listens on the port for a moment. Rejects with the system's error if that is not possible. */
export function probePort(host: string, port: number): Promise<void> {
  return new Promise((resolve, reject) => {
    const server = createServer((socket) => socket.destroy()).on('error', reject);
    server.listen(port, host, () => server.close(() => resolve()));
  });
}

export function isPortFree(host: string, port: number): Promise<boolean> {
  return probePort(host, port).then(
    () => true,
    () => false,
  );
}
