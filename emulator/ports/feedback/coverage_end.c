/* Marks the end of a shim's code, for coverage.c. */
#ifdef __cplusplus
extern "C"
#endif
void i2clab_coverage_end(void) {}
