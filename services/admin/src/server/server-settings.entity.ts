import { ResourceRow } from '@quayside/resources';
import { Entity } from 'typeorm';

/** The table has one row. */
@Entity('server_settings')
export class ServerSettingsRow extends ResourceRow {}
