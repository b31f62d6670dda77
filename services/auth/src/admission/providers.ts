import { BansController } from '../bans/bans.controller.ts';
import { Bans } from '../bans/bans.service.ts';
import { ConnectionsController } from '../connections/connections.controller.ts';
import { ActivityController } from '../nodes/activity.controller.ts';
import { HeartbeatController } from '../nodes/heartbeat.controller.ts';
import { RollCall } from '../nodes/roll-call.service.ts';
import { NodeSweep } from '../nodes/sweep.job.ts';
import { AdmissionController } from './admission.controller.ts';
import { Admission } from './admission.service.ts';
import { Logins } from './logins.service.ts';
import { Seats } from './seats.service.ts';

/** All that knows who is connected, and who may connect. */
export const ADMISSION_PROVIDERS = [
  Admission,
  AdmissionController,
  Seats,
  Logins,
  Bans,
  BansController,
  ConnectionsController,
  HeartbeatController,
  RollCall,
  NodeSweep,
  ActivityController,
];
