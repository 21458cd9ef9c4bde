# Added to the example's VCL: each reply takes as many more microseconds of CPU as the request's X-Spin says.
C{
#include <stdlib.h>
#include <time.h>

static double now_micros(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}
}C

sub vcl_deliver {
    C{
        static const struct gethdr_s header = { HDR_REQ, "\007X-Spin:" };
        const char *micros = VRT_GetHdr(ctx, &header);
        const double end = now_micros() + (micros ? atof(micros) : 0);
        while (now_micros() < end);
    }C
}
