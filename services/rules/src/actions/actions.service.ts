import { Injectable, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { Step } from '@quayside/contracts/rules/v1/rules';
import type { Action } from './action.ts';
import { BackupAction } from './backup.action.ts';
import { LogAction } from './log.action.ts';
import { PgpAction } from './pgp.action.ts';
import { StopAction } from './stop.action.ts';
import { UploadAction } from './upload.action.ts';

type ActionStatement = Exclude<Step['statement'], { case: 'if' | undefined }>;

/** Has a line for each action in the Step message; the compiler sees to that. */
export const ACTION_TYPES: { [Each in ActionStatement as Each['case']]: Type<Action<Each['value']>> } = {
  pgp: PgpAction,
  upload: UploadAction,
  log: LogAction,
  stop: StopAction,
  backup: BackupAction,
};

@Injectable()
export class Actions {
  constructor(private readonly module: ModuleRef) {}

  /** The action that takes the statement's value as its settings. */
  of({ case: name }: Step['statement']): Action<unknown> {
    if (name === undefined || name === 'if') throw new Error('This statement is no action');
    return this.module.get<Action<unknown>>(ACTION_TYPES[name]);
  }
}
