// An incremental hash that works on libuv's threads, on the caller's own buffers. Node has no such thing: its
// incremental hash blocks the event loop, and a worker thread needs a copy of every byte.
#include <node_api.h>
#include <openssl/evp.h>

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace {

struct Hash {
  std::unique_ptr<EVP_MD_CTX, decltype(&EVP_MD_CTX_free)> context{EVP_MD_CTX_new(), EVP_MD_CTX_free};
  // False while a job has the context, and for good after a failure or the digest.
  bool usable = true;
};

struct Job {
  Hash* hash;
  std::vector<std::string_view> chunks;
  // Keeps the hash and the chunks from being collected.
  napi_ref held;
  napi_deferred outcome;
  napi_async_work work;
  bool ok = true;
};

napi_value Fail(napi_env env, const char* message) {
  napi_throw_error(env, nullptr, message);
  return nullptr;
}

Hash* UsableHash(napi_env env, napi_value self) {
  Hash* hash;
  if (napi_unwrap(env, self, reinterpret_cast<void**>(&hash)) == napi_ok && hash->usable) return hash;
  Fail(env, "The hash is busy, or has ended");
  return nullptr;
}

// new Hash(algorithm)
napi_value Construct(napi_env env, napi_callback_info info) {
  napi_value self, argument;
  size_t count = 1;
  char name[16] = "";
  napi_get_cb_info(env, info, &count, &argument, &self, nullptr);
  napi_get_value_string_utf8(env, argument, name, sizeof name, nullptr);
  const EVP_MD* algorithm = EVP_get_digestbyname(name);
  auto hash = std::make_unique<Hash>();
  if (!algorithm || !hash->context || !EVP_DigestInit_ex(hash->context.get(), algorithm, nullptr)) {
    return Fail(env, "OpenSSL does not offer that hash algorithm");
  }
  auto destroy = [](napi_env, void* each, void*) { delete static_cast<Hash*>(each); };
  napi_wrap(env, self, hash.release(), destroy, nullptr, nullptr);
  return self;
}

void Run(napi_env, void* data) {
  auto* job = static_cast<Job*>(data);
  for (auto chunk : job->chunks) {
    job->ok = job->ok && EVP_DigestUpdate(job->hash->context.get(), chunk.data(), chunk.size());
  }
}

void Finish(napi_env env, napi_status status, void* data) {
  std::unique_ptr<Job> job(static_cast<Job*>(data));
  // A failure comes out at the next call, so that no digest is ever given for part of the bytes.
  job->hash->usable = job->ok && status == napi_ok;
  napi_value nothing;
  napi_get_undefined(env, &nothing);
  napi_resolve_deferred(env, job->outcome, nothing);
  napi_delete_reference(env, job->held);
  napi_delete_async_work(env, job->work);
}

// update(chunks: Buffer[]): Promise<void>
napi_value Update(napi_env env, napi_callback_info info) {
  napi_value self, chunks, held, name, promise;
  size_t count = 1;
  uint32_t length;
  napi_get_cb_info(env, info, &count, &chunks, &self, nullptr);
  auto job = std::make_unique<Job>();
  if (!(job->hash = UsableHash(env, self))) return nullptr;
  if (napi_get_array_length(env, chunks, &length) != napi_ok) return Fail(env, "A hash takes an array of buffers");
  napi_create_array_with_length(env, length + 1, &held);
  napi_set_element(env, held, length, self);
  for (uint32_t index = 0; index < length; index++) {
    napi_value chunk;
    void* bytes;
    size_t size;
    if (napi_get_element(env, chunks, index, &chunk) != napi_ok ||
        napi_get_buffer_info(env, chunk, &bytes, &size) != napi_ok) {
      return Fail(env, "A hash takes an array of buffers");
    }
    napi_set_element(env, held, index, chunk);
    job->chunks.emplace_back(static_cast<const char*>(bytes), size);
  }
  job->hash->usable = false;
  napi_create_reference(env, held, 1, &job->held);
  napi_create_promise(env, &job->outcome, &promise);
  napi_create_string_utf8(env, "Hash", NAPI_AUTO_LENGTH, &name);
  napi_create_async_work(env, nullptr, name, Run, Finish, job.get(), &job->work);
  napi_queue_async_work(env, job.release()->work);
  return promise;
}

// digest(): string
napi_value Digest(napi_env env, napi_callback_info info) {
  napi_value self, result;
  napi_get_cb_info(env, info, nullptr, nullptr, &self, nullptr);
  Hash* hash = UsableHash(env, self);
  if (!hash) return nullptr;
  hash->usable = false;
  unsigned char bytes[EVP_MAX_MD_SIZE];
  unsigned int size;
  if (!EVP_DigestFinal_ex(hash->context.get(), bytes, &size)) return Fail(env, "OpenSSL could not finish the hash");
  const char* digits = "0123456789abcdef";
  std::string hex;
  for (unsigned int index = 0; index < size; index++) hex += {digits[bytes[index] >> 4], digits[bytes[index] & 15]};
  napi_create_string_latin1(env, hex.data(), hex.size(), &result);
  return result;
}

}  // namespace

NAPI_MODULE_INIT() {
  const napi_property_descriptor methods[] = {{"update", nullptr, Update}, {"digest", nullptr, Digest}};
  napi_value constructor;
  napi_define_class(env, "Hash", NAPI_AUTO_LENGTH, Construct, nullptr, 2, methods, &constructor);
  return constructor;
}
