logging:
  formats:
    - name: squid
      format: "%<cqtq> %<ttms> %<chi> %<crc>/%<pssc> %<psql> %<cqhm> %<cquc> %<caun> %<phr>/%<shn> %<psct>"
  logs:
    - filename: access.log
      format: squid
      mode: ascii
