import type { Program, ProgramChannel } from './program.ts';

/** Only tells the client why it cannot have what it asked for, which a refused request has no room to say. */
export function refusal(channel: ProgramChannel, cause: string): Program {
  const ignore = (): void => undefined;
  return {
    done: Promise.resolve().then(() => {
      channel.complain(cause);
      channel.exit(1);
    }),
    hasOpenFiles: false,
    isBusy: false,
    receive: ignore,
    advance: ignore,
    endInput: ignore,
    clientLeft: ignore,
    stop: ignore,
  };
}
