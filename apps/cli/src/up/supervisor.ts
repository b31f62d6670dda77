import { join } from 'node:path';
import { endProcess, identify, Supervised, type ProcessIdentity, type Program } from '@quayside/embedded';
import { messageOf, QuaysideError } from '@quayside/errors';
import type { Home, InstanceRecord, RecordedProcess } from '../home.ts';
import { LogFile } from './log-file.ts';
import { notice, noticeOf } from './notices.ts';

const LEFTOVER_GRACE_MS = 3000;
const SLOW_START_MS = 30_000;

type RecordedProgram = Program & Partial<Pick<RecordedProcess, 'services' | 'replica'>>;

/** Ends what an earlier `quayside up` of this home left running. The caller holds the home's lock. */
export async function endLeftovers(home: Home): Promise<void> {
  const leftovers = home.readRecord()?.processes ?? [];
  await Promise.all(leftovers.map((leftover) => endProcess(leftover, leftover.stopSignal, LEFTOVER_GRACE_MS)));
}

/** Runs the processes of an instance, and keeps their logs and the home's record of them. */
export class Supervisor {
  private readonly tiers: Supervised[][] = [];
  private readonly processes = new Map<string, RecordedProcess>();
  private phase: InstanceRecord['phase'] = 'starting';

  constructor(
    private readonly home: Home,
    private readonly address: Pick<InstanceRecord, 'host' | 'portOffset'>,
  ) {
    this.save();
  }

  /** Starts these programs side by side. They will be stopped before those of any earlier call. */
  start(programs: readonly RecordedProgram[]): Supervised[] {
    if (this.phase === 'stopping') throw new QuaysideError('cancelled', 'Quayside is stopping');
    const tier = programs.map((program) => this.supervise(program));
    this.tiers.push(tier);
    for (const each of tier) each.start();
    return tier;
  }

  async ready(processes: readonly Supervised[]): Promise<void> {
    const logs = this.home.path('logs');
    const waitFor = async (each: Supervised): Promise<void> => {
      const { name } = each.program;
      const complain = (): void => console.error(notice('warning', name, `Not ready yet. See ${logs}/${name}.log`));
      const timer = setInterval(complain, SLOW_START_MS);
      await each.ready().finally(() => clearInterval(timer));
    };
    await Promise.all(processes.map(waitFor)).catch((cause: unknown) => {
      throw new QuaysideError('unavailable', `${messageOf(cause)}\nThe logs are in ${logs}`, { cause });
    });
  }

  markRunning(): void {
    if (this.phase === 'starting') this.phase = 'running';
    this.save();
  }

  /** Until `hurry` aborts, the processes may finish their work. */
  async stop(hurry: AbortSignal): Promise<void> {
    const mayHaveWork = this.phase === 'running';
    this.phase = 'stopping';
    this.save();
    for (const tier of this.tiers.toReversed()) {
      if (mayHaveWork) await Promise.all(tier.map((each) => each.drain(hurry)));
      await Promise.all(tier.map((each) => each.stop()));
    }
  }

  private supervise(program: RecordedProgram): Supervised {
    const { name, stopSignal, services = [name], replica = 0 } = program;
    const log = new LogFile(join(this.home.path('logs'), `${name}.log`));
    const record = (process: ProcessIdentity, isUp: boolean): void => {
      this.processes.set(name, { ...process, services, replica, stopSignal, isUp });
      this.save();
    };
    const show = (text: string | undefined): void => {
      if (text && this.phase !== 'stopping') console.error(text);
    };
    return new Supervised(program, {
      started: (process) => record(process, false),
      gotReady: (process) => record(process, true),
      line(text) {
        log.write(text);
        show(noticeOf(name, text));
      },
      died: (how, pauseMs) => show(notice('warning', name, `Ended (${how}). It starts again in ${pauseMs / 1000} s`)),
    });
  }

  private save(): void {
    const supervisor = identify(process.pid);
    try {
      if (!supervisor) throw new Error('/proc is not mounted');
      this.home.writeRecord({
        supervisor,
        phase: this.phase,
        ...this.address,
        processes: [...this.processes.values()],
      });
    } catch (error) {
      console.error(notice('warning', 'up', `Cannot write ${this.home.path('record')}: ${messageOf(error)}`));
    }
  }
}
