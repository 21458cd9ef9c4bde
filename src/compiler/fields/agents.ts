import {
  choice,
  extension,
  field,
  HEADER_TEXT,
  ignored,
  label,
  type RecordType,
  refused,
  required,
  share,
} from "./field.js";

const FTP = refused("FTP is not supported");
const SOCKS = refused("SOCKS is not supported");
const KERBEROS = refused("NTLM and Kerberos authentication are not supported");
const ICP = refused("ICP is not supported");
const CONTINUE = refused("Expect: 100-continue is not supported");
const PROXY_SIMULATION = {
  ...ignored("polyrun tests a real proxy, and does not simulate one"),
  ...extension,
};

const agent = {
  kind: label,
  addresses: field(
    "addr[]",
    "Each address creates one robot or server. Servers need a port (0 takes any free one); robots have none.",
    { weights: "none" },
  ),
  http_versions: choice("The HTTP version, chosen at random once for each robot or server.", ["1.1", "1.0"], {
    otherChoices: "for HTTP/2, leave it out and run with --http2",
  }),
  pconn_use_lmt: field("int_distr", "Requests per connection, drawn for each connection.", {
    default: 1,
    example: "100",
    more: "It also holds for HTTP/2. A FastCGI connection ignores it, and idle_pconn_tout too.",
  }),
  idle_pconn_tout: field("time", "Closes a connection that has been idle this long.", { unset: "never" }),
  xact_think: field(
    "time_distr",
    "A server's delay before each reply; a best-effort robot's pause before each request.",
    { example: "exp(50ms)" },
  ),
  abort_prob: share("Chance that the robot or server aborts a body that it is sending."),
  pop_model: field("PopModel", "Which earlier object a robot repeats. Needed if recurrence is above 0."),
  xact_lifetime: field("time_distr", "The time limit for a transaction, including its time in a queue.", {
    positive: true,
    unset: "for robots, --timeout",
    example: "30sec",
  }),
  http_headers: field(
    "MimeHeader[]",
    "Extra headers. A weight is the chance that this header is sent. A header with no weight is always sent.",
    {
      weights: "independent",
      more: "A robot may not have one that would change the right reply, such as Range.",
    },
  ),
  cookie_sender: share("Share of the robots or servers that use cookies.", { default: 1 }),
  ssl_wraps: field("SslWrap[]", "TLS settings, chosen at random once for each robot or server.", {
    unset: "plain HTTP",
    more: "Without it, a robot never resumes a session. Robots with the same settings share sessions.",
  }),
  socket: field("Socket", "TCP options."),
  custom_stats_scope: field(
    "string[]",
    "Status codes that get statistics of their own.",
    ignored("results have no statistics by status code"),
  ),
  world: field(
    "uniq_id",
    "A label for the agent's URL space.",
    ignored("the run chooses its URL space; see --reuse-urls"),
  ),
};

/** How objects are asked for: a robot's settings, which a content type can replace. */
export const behavior = {
  recurrence: share("Chance that a request repeats an earlier one.", { example: "55%" }),
  pop_model: agent.pop_model,
  req_types: choice(
    "The kinds of request. Ims sends If-Modified-Since, and Inm (an extension) sends If-None-Match. The number is the status that the origin would give.",
    ["Basic", "Ims200", "Ims304", "Inm200", "Inm304", "Reload", "Range", "Upload"],
  ),
  req_methods: choice("The request methods.", ["GET", "HEAD", "POST", "PUT"], {
    otherChoices: "other methods are sent only when a log is replayed with --trace",
  }),
  ranges: field("Range[]", "The byte ranges of Range requests."),
};

const robot = {
  addresses: { ...agent.addresses, port: "none" as const, example: "'127.0.0.1'" },
  origins: field("addr[]", "The servers to ask, by address or by a name from an AddrMap.", required),
  req_rate: field(
    "rate",
    "Mean requests per second of one robot, as a Poisson stream, embedded objects included.",
    { unset: "best effort", example: "0.4/sec" },
  ),
  req_inter_arrival: field("time_distr", "The gap between one robot's requests, instead of req_rate.", {
    positive: true,
    example: "exp(100ms)",
  }),
  ...behavior,
  catalog: field("Catalog", "A set of objects to ask for, in place of recurrence and pop_model.", extension),
  video: field(
    "Video",
    "Makes each robot a video viewer. Use it in place of a rate and a catalog.",
    extension,
  ),
  embed_recur: share("Chance of following each link in a container.", { example: "100%" }),
  post_contents: field("Content[]", "The bodies of POST requests."),
  upload_contents: field("Content[]", "The bodies of PUT and Upload requests."),
  put_contents: field("Content[]", "The old name of upload_contents."),
  open_conn_lmt: field(
    "int",
    "The maximum number of open connections for one robot. Further requests wait in a queue.",
    {
      min: -1,
      unset: "no limit",
    },
  ),
  wait_xact_lmt: field("int", "The maximum number of requests in one robot's queue. Further requests fail.", {
    min: -1,
    unset: "no limit",
  }),
  dns_resolver: field("DnsResolver", "The DNS resolver for origins that are given by name."),
  http_proxies: field("addr[]", "Forward proxies, divided evenly among the robots.", { weights: "none" }),
  proxies: field("addr[]", "The old name of http_proxies.", { weights: "none" }),
  interests: choice(
    "Where URLs come from. Foreign URLs come from foreign_trace. Private is treated as public, as in Polygraph.",
    ["public", "private", "foreign"],
  ),
  public_interest: share(
    "The old form of interests. Private acts as public, so any share gives the same traffic.",
    { ...extension, default: 1 },
  ),
  foreign_trace: field("string", "A log to take URLs from, for the foreign share of interests.", {
    file: true,
    example: '"access.log"',
  }),
  unique_urls: field("bool", "Never asks for a URL twice.", { default: false }),
  credentials: field("string[]", "Logins for Basic proxy authentication, divided evenly among the robots.", {
    weights: "none",
    format: [/^[^:]*:/, "user:password"],
    example: '"alice:secret"',
    more: "Each robot is challenged once, and that counts in its request's time. CONNECT carries them from the start.",
  }),
  auth_error: share("Share of authenticated requests that use a wrong password."),
  accept_content_encodings: field("string[]", "The codings in Accept-Encoding.", {
    weights: "none",
    format: HEADER_TEXT,
    example: '"gzip"',
  }),
  cookies_keep_lmt: field("float_distr", "Cookies kept per site.", { default: 4, example: "4" }),
  session_cookie: field("string", "The name of the cookie that names the user of a personal page.", {
    ...extension,
    default: "session",
    format: [/^[!#$%&'*+.^`|~\w-]+$/, "a cookie's name alone, such as PHPSESSID"],
    example: '"PHPSESSID"',
  }),
  extra_params: field(
    "string[]",
    "Query parameters that the origin ignores. A weight is the share of the requests that have it. {unique} is new in each request.",
    {
      ...extension,
      weights: "independent",
      format: [/^[^=&?{}\s][^=&?{}]*(?:[=&]|$)/, "name=value, with no ? before it"],
      example: '"gclid={unique}"',
      more: "An & begins the next parameter, and what a URL cannot hold is percent-encoded. A request that follows a redirect has none.",
    },
  ),
  cookies: field(
    "string[]",
    "Cookies that the origin ignores. A weight is the share of the robots that always send it. {visitor} is each robot's own value.",
    {
      ...extension,
      weights: "independent",
      format: [/^[!-:<>-z|~]+=[!-:<-~]*$/, "one name=value in printable ASCII, with no space or semicolon"],
      example: '"_ga={visitor}"',
      more: "All of a request's cookies are joined on one line.",
    },
  ),
  visitor_headers: field(
    "MimeHeader[]",
    "Request headers of which each robot keeps one value for each name. A weight is the share of the robots with that value.",
    { ...extension, weights: "independent", example: "'Accept-Language: de'" },
  ),
  signed_in: share(
    "Share of the robots that send their session cookie with every request. The others are anonymous.",
    {
      ...extension,
      unset: "all send it, and only for personal pages",
    },
  ),
  session: field("Session", "Alternates busy and idle periods."),
  launch_window: field("time", "Best-effort robots start one after another, evenly spread over this time.", {
    ...extension,
    default: 0,
  }),
  waits_for: field(
    "string",
    "What a best-effort robot awaits before its next request: the reply, or only the connection.",
    { ...extension, choices: ["reply", "connect"], default: "reply" },
  ),
  bandwidth: field("bwidth", "How fast one robot reads.", {
    ...extension,
    positive: true,
    unset: "no limit",
  }),
  connect_tout: field("time", "Gives up on a connection attempt after this long.", {
    ...extension,
    positive: true,
  }),
  private_cache_cap: field(
    "int",
    "Entries in a robot's own cache.",
    refused("robots have no cache of their own"),
  ),
  container_tags: field("string[]", "The tags whose links are followed.", {
    ...refused("only <embed src> links are followed"),
    neutral: '"<embed src>"',
  }),
  pipeline_depth: field("float_distr", "Requests in flight on one connection.", {
    ...refused("pipelining is not supported"),
    neutral: "const(1)",
  }),
  req_body_pause_prob: share("Chance of sending Expect: 100-continue.", CONTINUE),
  req_body_pause_start: field("size", "Bodies from this size on send Expect: 100-continue.", {
    ...CONTINUE,
    neutral: "undef()",
  }),
  req_body_recurrence: share(
    "Chance of sending an earlier body again.",
    refused("request bodies are not repeated"),
  ),
  minimize_new_conn: share(
    "Chance of reusing a connection to a substitute address.",
    refused("substitute addresses are not supported"),
  ),
  acl: field("Acl", "What the proxy should allow, deny or rewrite.", refused("access rules are not checked")),
  raw_uri_thrower: field(
    "string",
    "A module that makes URLs.",
    refused("loadable modules are not supported"),
  ),
  ftp_proxies: field("addr[]", "FTP proxies.", FTP),
  passive_ftp: share("Share of robots that use passive FTP.", FTP),
  socks_proxies: field("addr[]", "SOCKS proxies.", SOCKS),
  socks_prob: share("Share of robots that use SOCKS.", SOCKS),
  socks_chaining_prob: share("Share of robots that chain SOCKS and HTTP proxies.", SOCKS),
  spnego_auth_ratio: share("Share of Negotiate logins that use SPNEGO.", KERBEROS),
  kerberos_wrap: field("KerberosWrap", "Kerberos settings.", KERBEROS),
  icp_port: field("int", "The robot's ICP port.", ICP),
  peer_http: field("addr", "The HTTP address of an ICP peer.", ICP),
  peer_icp: field("addr", "The ICP address of a peer.", ICP),
};

const server = {
  addresses: { ...agent.addresses, port: "needed" as const },
  contents: field("Content[]", "Every type of object that the server has.", required),
  direct_access: field(
    "Content[]",
    "The types that robots ask for directly. If the list has no weights, the weights in contents apply.",
    { unset: "contents" },
  ),
  hosts: field("string[]", "Names that robots send as Host. Every path exists on each, with another body.", {
    ...extension,
    format: [/^\w[\w.-]{0,252}$/, "a host's name, with no scheme, port or path"],
    weights: "none",
    unset: "the server's address",
    example: '"shop.example"',
    more: "They share the requests evenly, and are never looked up. A proxy that connects to whatever Host names gets the origin's address in their place. Several hosts then have paths that start with /polyrun-host-NAME.",
  }),
  url_shapes: field(
    "string[]",
    "Paths with {id}. The objects of each content with no path take them in turn.",
    {
      ...extension,
      weights: "none",
      unset: "Polygraph's spelling",
      example: '"/assets/{id}.css"',
    },
  ),
  rep_types: choice("The kinds of reply.", ["Basic", "302 Found"], {
    otherChoices:
      "for pages with another status, set Content.status; for an origin that fails, give a phase a Fault",
    more: "A robot follows a redirect with a request of its own, for the same range.",
  }),
  cookie_set_prob: share("Share of objects that set cookies."),
  cookie_set_count: field("float_distr", "How many cookies an object sets, if it sets any.", {
    default: 1,
    example: "2",
  }),
  cookie_value_size: field("size_distr", "The size of a cookie's value.", { default: 16, example: "32Byte" }),
  accept_lmt: field("int", "Connections accepted per wake-up.", {
    ...ignored("the origin accepts connections as they come"),
    min: -1,
    neutral: "-1",
  }),
  req_body_allowed: share("Share of Expect: 100-continue requests that may go on.", {
    ...CONTINUE,
    neutral: "1",
    default: 1,
  }),
  protocol: choice("The protocol served.", ["HTTP", "FTP"], { ...FTP, neutral: '"HTTP"' }),
};

export const AGENT_TYPES = {
  Agent: { doc: "The fields that Robot, Server and Proxy share.", fields: agent },
  Robot: { doc: "A kind of client.", parent: "Agent", fields: { ...agent, ...robot } },
  Server: { doc: "A kind of origin server.", parent: "Agent", fields: { ...agent, ...server } },
  Proxy: {
    doc: "Marks a proxy's addresses as speaking TLS. Only addresses and ssl_wraps matter.",
    parent: "Agent",
    fields: {
      ...agent,
      client: field("Robot", "The client side of a simulated proxy.", PROXY_SIMULATION),
      server: field("Server", "The server side of a simulated proxy.", PROXY_SIMULATION),
      cache: field("Cache", "The cache of a simulated proxy.", PROXY_SIMULATION),
    },
  },
  Socket: {
    doc: "TCP options.",
    fields: {
      nagle: field("bool", "Turns Nagle's algorithm on.", { default: false }),
      linger_tout: field("time", "SO_LINGER.", {
        ...ignored("Node cannot set SO_LINGER"),
        neutral: "undef()",
      }),
    },
  },
  Session: {
    doc: "A robot is busy, then closes its connections and idles.",
    fields: {
      busy_period: field("Goal", "Ends a busy period, by duration or xactions."),
      idle_period_duration: field("time_distr", "The length of an idle period."),
      heartbeat_notif_rate: field(
        "rate",
        "Session heartbeats for loadable modules.",
        ignored("loadable modules are not supported"),
      ),
    },
  },
  PopModel: {
    doc: "Which earlier object a repeat asks for.",
    fields: {
      pop_distr: field(
        "pop_distr",
        "How popular the objects are: popUnif(), popZipf(skew) or popRecency().",
        { ...required, example: "popZipf(0.8)" },
      ),
      hot_set_frac: share("The size of the hot set, as a share of the working set.", { default: 1 }),
      hot_set_prob: share("Chance that a repeat comes from the hot set."),
      bhr_discrimination: share(
        "Chance that a repeat of a cachable object asks for a smaller object near it instead.",
      ),
    },
  },
  SslWrap: {
    doc: "TLS settings.",
    fields: {
      protocols: choice(
        "Protocol versions. SSLv2 and SSLv3 are refused.",
        ["any", "TLSv1.3", "TLSv1.2", "TLSv1.1", "TLSv1", "TLSv1.0", "SSLv3", "SSLv2"],
        { refusedChoices: ["SSLv3", "SSLv2"] },
      ),
      ciphers: field("string[]", "OpenSSL cipher lists.", { default: "ALL", example: '"HIGH"' }),
      rsa_key_sizes: field("size[]", "Sizes of generated keys.", {
        positive: true,
        default: 2048 / 8,
        unset: "2048bit",
        example: "2048bit",
      }),
      root_certificate: field("string", "A PEM file with the authority to trust.", {
        file: true,
        example: '"ca.pem"',
      }),
      certificates: field("string[]", "PEM files with a certificate and its key.", {
        file: true,
        weights: "none",
        example: '"site.pem"',
        more: "Without it, a server makes its own certificate, which the run's robots trust.",
      }),
      verify_peer_certificate: field("bool", "Whether the peer's certificate is verified."),
      session_resumption: share("Chance that a new connection resumes a session."),
      session_cache: field("int", "Sessions kept for resumption.", { min: -1 }),
      generate_certificates: field(
        "bool",
        "Whether certificates are generated.",
        ignored("the origin makes a certificate when it is given none"),
      ),
      ssl_config_file: field(
        "string",
        "An OpenSSL configuration for generated certificates.",
        ignored("certificates are made without it"),
      ),
      sharing_group: field(
        "string",
        "Agents that share a certificate.",
        ignored("servers share one certificate"),
      ),
      compression: share(
        "Share of agents that use TLS compression.",
        refused("TLS compression is not supported"),
      ),
    },
  },
  Acl: {
    doc: "Access rules, for Robot.acl.",
    fields: {
      allow: field("re", "Requests that must be allowed."),
      deny: field("re", "Requests that must be denied."),
      rewrite: field("re", "Requests that must be rewritten."),
      check_domestic: share("Share of generated URLs checked.", { default: 1 }),
      check_foreign: share("Share of foreign URLs checked.", { default: 1 }),
    },
  },
  KerberosWrap: {
    doc: "Kerberos settings, for Robot.kerberos_wrap.",
    fields: {
      realm: field("string", "The realm."),
      servers: field("addr[]", "Key distribution centres."),
      servers_tcp: field("addr[]", "Key distribution centres that are reached over TCP."),
      servers_udp: field("addr[]", "Key distribution centres that are reached over UDP."),
      timeout: field("time", "How long to wait for an answer."),
    },
  },
  Cache: {
    doc: "A simulated cache, for Proxy.cache.",
    fields: { capacity: field("size", "Its capacity."), icp_port: field("int", "Its ICP port.") },
  },
} satisfies Record<string, RecordType>;
