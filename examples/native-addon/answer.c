// Declared here, so that the example needs no headers.
int napi_create_int32(void *env, int value, void **result);
int napi_set_named_property(void *env, void *object, const char *name, void *value);

void *napi_register_module_v1(void *env, void *exports) {
  void *answer;
  napi_create_int32(env, 42, &answer);
  napi_set_named_property(env, exports, "answer", answer);
  return exports;
}
