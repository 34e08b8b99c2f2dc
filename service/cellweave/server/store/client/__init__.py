"""The Redis client: standalone, Sentinel and Cluster.

`connection` is the entry point. It sends each command through a topology (`topology`, `sentinel`,
`cluster`), which picks a `node`: one server's pool of sockets. `location` parses the URL.

redis-py supplies the sockets, TLS, login and reply parsing. Routing and pooling are written here,
because its asyncio clients (as of 8.2) differ from what the service promises:

- Sentinel. redis-py asks for the master only when it opens a connection, and believes the first
  sentinel that names a healthy one. Open connections go on writing to a replaced master until it is
  demoted, and those writes are lost. Here all sentinels are polled, and the highest epoch wins.
- WAIT. It counts only the writes of its own connection. redis-py's cluster client sends it to its
  default node, on any pooled connection. Here it follows the write on the same socket, in every
  topology and after any redirection.

With routing here, all topologies also share one policy of a deadline and a single resend, and
commands go straight to hiredis without redis-py's Python loop over their arguments.
"""
