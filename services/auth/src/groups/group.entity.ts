import { ResourceRow } from '@quayside/resources';
import { Entity } from 'typeorm';

@Entity('groups')
export class GroupRow extends ResourceRow {}
