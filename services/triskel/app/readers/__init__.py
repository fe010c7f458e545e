"""Reader processes, with which `triskel serve` answers small queries on more than one core.

While its event loop is busy with such queries, the server lends some of their connections to processes that map the
same segment files. A reader answers only what the server has prepared, and only at one version. For any other request,
and once anything is written, it gives the connection back with the request unread. Clients notice none of this.

`lender` is the server's side, `reader` the other, and `messages` what they tell each other.
"""
