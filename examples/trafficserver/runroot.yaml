# Where Traffic Server finds its programs, and keeps everything else. ../run-cache.sh fills in the @NAMES@.
prefix: /usr
exec_prefix: /usr
bindir: /usr/bin
sbindir: /usr/sbin
libdir: /usr/lib/trafficserver
libexecdir: /usr/lib/trafficserver/modules
includedir: /usr/include
sysconfdir: "@DIR@"
localstatedir: "@DIR@"
runtimedir: "@DIR@"
logdir: "@DIR@"
datadir: "@DIR@/cache"
cachedir: "@DIR@/cache"
