# Varnish as a reverse proxy. ../run-cache.sh fills in the @NAMES@. The built-in VCL runs after this.
vcl 4.1;

backend origin {
    .host = "127.0.0.1";
    .port = "@ORIGIN_PORT@";
}

#varnish-hardened include "./hardened.vcl";

sub vcl_recv {
    # By default Varnish ignores a reload.
    if (req.http.Cache-Control ~ "(?i)no-cache" || req.http.Pragma ~ "(?i)no-cache") {
        set req.hash_always_miss = true;
    }
    # Varnish refuses a request for several ranges. HTTP lets it send the whole object instead.
    if (req.http.Range ~ ",") {
        unset req.http.Range;
    }
}
