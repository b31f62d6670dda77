import { Mirror } from '../mirror/mirror.service.ts';
import { Reflections } from '../mirror/reflections.service.ts';
import { Refreshes } from '../mirror/refresh.job.ts';
import { Refresher } from '../mirror/refresher.service.ts';
import { Realms } from '../realms/realms.service.ts';
import { DirectoryCredentials } from '../sign-in/directory-credentials.service.ts';
import { SmartCards } from '../sign-in/smart-cards.service.ts';
import { AuthManagersController } from './auth-managers.controller.ts';
import { Directories } from './directories.service.ts';

export const MANAGER_PROVIDERS = [
  Realms,
  Directories,
  Mirror,
  Reflections,
  Refresher,
  Refreshes,
  DirectoryCredentials,
  SmartCards,
  AuthManagersController,
];
