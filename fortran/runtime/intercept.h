/* Stand between a routine and all its callers, SLICOT's own included. INTERCEPTED(name) is the function that
   they reach, and ORIGINAL(name) the routine. Include this first. */
#ifdef STATIC_SLICOT /* with the linker's --wrap */
#define INTERCEPTED(name) __wrap_##name
#define DECLARE_ORIGINAL(name, ...) void __real_##name(__VA_ARGS__)
#define ORIGINAL(name) __real_##name
#else
#define _GNU_SOURCE
#include <dlfcn.h>
#define INTERCEPTED(name) name
#define DECLARE_ORIGINAL(name, ...) typedef void Original_##name(__VA_ARGS__)
#define ORIGINAL(name) ((Original_##name *)dlsym(RTLD_NEXT, #name))
#endif
