import * as api from '@quayside/contracts/auth/v1/dictionaries';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Dictionaries } from './dictionaries.service.ts';

@RpcController(api.DictionaryService)
export class DictionariesController {
  constructor(private readonly dictionaries: Dictionaries) {}

  /** A dictionary may fill a good part of a message, so each has a page to itself. */
  async listDictionaries({ pageToken }: api.ListDictionariesRequest): Reply<typeof api.ListDictionariesResponseSchema> {
    const { items, nextPageToken } = await this.dictionaries.store.list({ pageSize: 1, pageToken });
    return { dictionaries: items, nextPageToken };
  }

  async getDictionary({ name }: api.GetDictionaryRequest): Reply<typeof api.GetDictionaryResponseSchema> {
    return { dictionary: await this.dictionaries.store.get({}, name) };
  }

  async createDictionary(
    request: api.CreateDictionaryRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateDictionaryResponseSchema> {
    return { dictionary: await this.dictionaries.store.create(request, request.dictionary, actor) };
  }

  async updateDictionary(
    request: api.UpdateDictionaryRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateDictionaryResponseSchema> {
    const { resource, changedFields } = await this.dictionaries.store.update(request, request.dictionary, actor);
    return { dictionary: resource, changedFields };
  }

  async deleteDictionary(
    request: api.DeleteDictionaryRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteDictionaryResponseSchema> {
    await this.dictionaries.store.delete(request, request.name, actor);
    return {};
  }
}
