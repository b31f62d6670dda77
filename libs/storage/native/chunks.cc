// AES-256-GCM over runs of chunks, on libuv's threads and between the caller's own buffers. Node's cipher blocks the
// event loop and allocates every output. src/encryption/chunk-cipher.ts describes the calls and does the same without it.
#include <node_api.h>
#include <openssl/evp.h>
#include <openssl/rand.h>

#include <algorithm>
#include <cstring>
#include <memory>
#include <vector>

namespace {

constexpr size_t kKey = 32, kChunk = 32 * 1024, kNonce = 12, kTag = 16, kOverhead = kNonce + kTag;

struct Bytes {
  unsigned char* data;
  size_t size;
};

struct Job {
  bool sealing;
  Bytes key, sealed;
  std::vector<Bytes> plain;
  int64_t index, skip;
  // Keeps the buffers from being collected.
  napi_ref held;
  napi_deferred outcome;
  napi_async_work work;
  bool ok = false;
};

bool StartChunk(EVP_CIPHER_CTX* context, const unsigned char* nonce, uint64_t index) {
  unsigned char number[8];
  for (int at = 0; at < 8; at++) number[at] = index >> (56 - 8 * at);
  int ignored;
  return EVP_CipherInit_ex(context, nullptr, nullptr, nullptr, nonce, -1) &&
         EVP_CipherUpdate(context, nullptr, &ignored, number, sizeof number);
}

bool Pass(EVP_CIPHER_CTX* context, unsigned char* to, const unsigned char* from, size_t size) {
  int ignored;
  return size == 0 || EVP_CipherUpdate(context, to, &ignored, from, size);
}

bool SealChunk(EVP_CIPHER_CTX* context, Job* job, size_t* part, unsigned char* chunk, size_t size) {
  if (RAND_bytes(chunk, kNonce) != 1 || !StartChunk(context, chunk, job->index++)) return false;
  unsigned char* to = chunk + kNonce;
  while (size > 0) {
    if (*part == job->plain.size()) return false;
    Bytes& from = job->plain[*part];
    size_t length = std::min(size, from.size);
    if (!Pass(context, to, from.data, length)) return false;
    from = {from.data + length, from.size - length};
    to += length;
    size -= length;
    if (from.size == 0) ++*part;
  }
  int ignored;
  return EVP_CipherFinal_ex(context, to, &ignored) && EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_GET_TAG, kTag, to);
}

// A chunk of which only a part is wanted is decrypted where it lies.
bool OpenChunk(EVP_CIPHER_CTX* context, Job* job, unsigned char* chunk, size_t size) {
  Bytes& to = job->plain[0];
  unsigned char* from = chunk + kNonce;
  size_t skip = std::min<size_t>(job->skip, size), wanted = std::min(size - skip, to.size);
  int ignored;
  if (!StartChunk(context, chunk, job->index++) || !Pass(context, wanted == size ? to.data : from, from, size) ||
      !EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_GCM_SET_TAG, kTag, from + size) ||
      EVP_CipherFinal_ex(context, from, &ignored) != 1) {
    return false;
  }
  if (wanted > 0 && wanted < size) std::memcpy(to.data, from + skip, wanted);
  to = {to.data + wanted, to.size - wanted};
  job->skip -= skip;
  return true;
}

void Run(napi_env, void* data) {
  auto* job = static_cast<Job*>(data);
  std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> owner{EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free};
  EVP_CIPHER_CTX* context = owner.get();
  if (!context || !EVP_CipherInit_ex(context, EVP_aes_256_gcm(), nullptr, job->key.data, nullptr, job->sealing)) return;
  size_t part = 0;
  for (size_t at = 0; at < job->sealed.size; at += kChunk + kOverhead) {
    if (job->sealed.size - at < kOverhead) return;
    unsigned char* chunk = job->sealed.data + at;
    size_t size = std::min(kChunk, job->sealed.size - at - kOverhead);
    if (!(job->sealing ? SealChunk(context, job, &part, chunk, size) : OpenChunk(context, job, chunk, size))) return;
  }
  job->ok = true;
}

void Finish(napi_env env, napi_status status, void* data) {
  std::unique_ptr<Job> job(static_cast<Job*>(data));
  napi_value ok;
  napi_get_boolean(env, job->ok && status == napi_ok, &ok);
  napi_resolve_deferred(env, job->outcome, ok);
  napi_delete_reference(env, job->held);
  napi_delete_async_work(env, job->work);
}

// seal(key, index, sealed, plain: Buffer[]) and open(key, index, sealed, plain: Buffer, skip): Promise<boolean>
template <bool sealing>
napi_value Start(napi_env env, napi_callback_info info) {
  napi_value arguments[5], held, name, promise;
  size_t count = 5;
  uint32_t parts = 1, holding = 0;
  napi_get_cb_info(env, info, &count, arguments, nullptr, nullptr);
  napi_create_array(env, &held);
  auto take = [&](napi_value buffer, Bytes* bytes) {
    return napi_get_buffer_info(env, buffer, reinterpret_cast<void**>(&bytes->data), &bytes->size) == napi_ok &&
           napi_set_element(env, held, holding++, buffer) == napi_ok;
  };
  auto job = std::make_unique<Job>();
  job->sealing = sealing;
  bool ok = take(arguments[0], &job->key) && job->key.size == kKey && take(arguments[2], &job->sealed) &&
            napi_get_value_int64(env, arguments[1], &job->index) == napi_ok &&
            (sealing ? napi_get_array_length(env, arguments[3], &parts) == napi_ok
                     : napi_get_value_int64(env, arguments[4], &job->skip) == napi_ok && job->skip >= 0);
  for (uint32_t index = 0; ok && index < parts; index++) {
    napi_value part = arguments[3];
    ok = (!sealing || napi_get_element(env, arguments[3], index, &part) == napi_ok) &&
         take(part, &job->plain.emplace_back());
  }
  if (!ok) {
    napi_throw_type_error(env, nullptr, "The cipher takes a key of 32 bytes, a chunk's number and buffers");
    return nullptr;
  }
  napi_create_reference(env, held, 1, &job->held);
  napi_create_promise(env, &job->outcome, &promise);
  napi_create_string_utf8(env, "Chunks", NAPI_AUTO_LENGTH, &name);
  napi_create_async_work(env, nullptr, name, Run, Finish, job.get(), &job->work);
  napi_queue_async_work(env, job.release()->work);
  return promise;
}

}  // namespace

NAPI_MODULE_INIT() {
  const napi_property_descriptor functions[] = {{"seal", nullptr, Start<true>}, {"open", nullptr, Start<false>}};
  napi_define_properties(env, exports, 2, functions);
  return exports;
}
