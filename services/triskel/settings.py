"""Every setting of a running store. Each is also a flag (`--data-dir`) and a variable (`TRISKEL_DATA_DIR`)."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import ByteSize, Field, SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

IN_CLUSTER = "in cluster"
"""Marks a setting that means nothing to `triskel serve`."""

_ORIGIN = re.compile(r"https?://([a-z0-9._-]+|\[[0-9a-f:.]+\])(:[0-9]+)?")
_SAFE_FOR_KEYS = re.compile(r"https://[^\s/]\S*|http://(127\.0\.0\.1|localhost|\[::1\])(:[0-9]+)?(/\S*)?")


def is_safe_for_keys(url: str) -> bool:
    """Whether nobody on the network could change what is fetched from this URL."""
    return _SAFE_FOR_KEYS.fullmatch(url) is not None


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TRISKEL_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Path("triskel-data")
    """The folder that holds the store."""
    host: str = "127.0.0.1"
    """The address to listen on."""
    port: int = Field(default=7070, ge=0, le=65535)
    """The port to listen on; 0 takes a free one."""
    shards: int = Field(default=1, ge=1)
    """How many shards share the data."""
    replicas: int = Field(default=1, ge=1)
    """How many shards hold each partition."""
    partitions: int = Field(default=256, ge=2, le=65536)
    """A power of two, fixed when the store is made."""
    placement: Literal["hash", "similar"] = "hash"
    """Whether subjects are spread by their hash, or similar IRIs share a shard. Fixed when the store is made."""
    union_default_graph: bool = False
    """Query the union of all graphs as the default graph."""
    create_silent: bool = False
    """Take CREATE GRAPH as CREATE SILENT GRAPH, as rdflib's Dataset.graph() needs."""
    reasoning: Literal["none", "rdfs", "owl-rl"] = "none"
    """The rules by which the reasoner derives and stores triples."""
    datatype_axioms: bool = False
    """Have owl-rl also know which datatypes lie within which, such as xsd:byte within xsd:short."""
    datasets: str = ""
    """Datasets to make at the start: names by commas, or JSON such as {"sales": {"reasoning": "owl-rl"}}."""
    dataset_idle: float = Field(default=10, ge=0)
    """For how many seconds a small dataset stays open after its last request. A large one stays longer."""
    keep_changes: float = Field(default=60, ge=0)
    """For how many seconds at least the log keeps a change, so that `/changes` can resume from it."""
    text_index: bool = True
    """Keep a text index. Without it, a search gives the same hits by reading every string."""
    auto_rank: bool = True
    """Rank the entities again whenever the store has grown or shrunk a lot."""
    optimise: bool = True
    """Reorder joins and move work to the shards. Turn it off only to check an answer against the query as written."""
    exchange_rows: int = Field(default=20_000, ge=0)
    """From about this many rows on, shards join and group among themselves, and not through the router. 0 is always."""
    allow_hosts: str = ""
    """Hosts that SERVICE, LOAD and JSON-LD contexts may reach, as host or host:port, by commas."""
    map_tiles: str = Field(default="", pattern=r"^(https?://(\{s\}\.)?[A-Za-z0-9.-]+(:[0-9]+)?/\S*\{z\}\S*)?$")
    """Tiles for the web UI's map, as https://host/{z}/{x}/{y}.png. Without them it draws coastlines, offline."""
    map_credit: str = ""
    """The credit that the owner of those tiles asks for, shown under the map."""
    disk_limit: ByteSize | None = Field(default=None, gt=0)
    """The most that a shard should store. Near it, or near the end of its volume, it hands partitions to others."""
    scrub_interval: float = Field(default=3600, gt=0)
    """Seconds from one check of all of a shard's segments against their checksums to the next."""
    log_limit: ByteSize | None = Field(default=None, gt=0)
    """The most that the log may hold untrimmed. Writes that would pass it are refused until it has been trimmed."""
    hot_term_memory: ByteSize = ByteSize(64 << 20)
    """A router's room for copies of the terms that are looked up most. 0 turns hot-term replication off."""

    read_token: SecretStr = SecretStr("")
    """Allows reading. Once any token is set, every request needs one. Prefer the variables: others can read flags."""
    write_token: SecretStr = SecretStr("")
    """Allows reading and writing."""
    admin_token: SecretStr = SecretStr("")
    """Allows reading, writing and /admin."""
    oidc_issuer: str = ""
    """Also accept the JWTs of this OpenID Connect issuer: its https URL, as their claim iss has it."""
    oidc_audience: str = Field(default="", validate_default=True)
    """What their claim aud has to include. Needed with an issuer."""
    oidc_grants_claim: str = Field(default="triskel_grants", min_length=1)
    """The claim that holds their grants, such as sales:write. Dots lead into nested claims."""
    write_origins: str = ""
    """The origins whose web pages may write with a token, as https://host or https://host:port, by commas."""
    anonymous_read: bool = False
    """With tokens set, still let anybody read."""
    anonymous_write: bool = False
    """With no token set, let anybody write and use /admin even though the address is not a loopback one."""
    read_only: bool = False
    """Refuse every write, whatever its token."""
    rate_limit: float = Field(default=0, ge=0)
    """The requests a second that each client address may send to a router. 0 is no limit."""
    proxies: int = Field(default=0, ge=0)
    """How many proxies stand before the router. A client's address is then taken from X-Forwarded-For."""
    log_format: Literal["text", "json"] = "text"
    """How the log is written."""
    log_requests: bool = False
    """Log every request, and every call between services."""
    slow_query: float = Field(default=5, ge=0)
    """Log the queries and updates that take longer than this many seconds."""

    max_query_length: ByteSize = ByteSize(64 << 20)
    """The longest query or update."""
    max_nesting: int = Field(default=200, ge=1)
    """How deep a query's groups, expressions and paths may nest."""
    max_body_size: ByteSize = ByteSize(256 << 30)
    """The largest upload, also once decompressed."""
    max_query_memory: ByteSize = ByteSize(2 << 30)
    """The most that one query may hold. Past it, sorts, joins, groups and DISTINCT spill to disk."""
    max_memory: ByteSize | None = Field(default=None, ge=1 << 20)
    """The pool that all requests of a process share. By default half of the machine's or the container's memory."""
    spill_dir: Path | None = None
    """Where queries spill. By default the data folder or, for a service that has none, the temporary folder."""
    max_spill: ByteSize = Field(default=ByteSize(32 << 30), ge=0)
    """The most disk space that the queries of a process may spill to."""
    max_query_time: float = Field(default=300, gt=0)
    """The longest that a query or update may run, in seconds."""
    max_concurrent_queries: int = Field(default=64, ge=1)
    """How many queries, updates, loads and dumps a router takes at once."""
    request_processes: int | None = Field(default=None, ge=1)
    """How many processes `serve` may answer small queries on. By default one for each core, up to 8."""
    client_timeout: float = Field(default=60, gt=0)
    """For how many seconds a client may send nothing of its request, or read nothing of the reply."""

    reasoners: Annotated[int, IN_CLUSTER] = Field(default=1, ge=0)
    """How many reasoner workers `cluster up` starts."""
    kafka_home: Annotated[Path | None, IN_CLUSTER] = None
    """The folder of Apache Kafka, with its jars in libs/, for `cluster up` to start. Without it, noida-db is used."""
    brokers: Annotated[int | None, IN_CLUSTER] = Field(default=None, ge=1, le=9)
    """How many brokers of it `cluster up` starts. If not set, as many as the data folder has, or 1."""
    kafka: Annotated[str, IN_CLUSTER] = ""
    """Kafka's bootstrap servers, as host:port, by commas."""
    kafka_security: Annotated[Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], IN_CLUSTER] = "PLAINTEXT"
    """The protocol that the brokers speak."""
    kafka_sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], IN_CLUSTER] = (
        "PLAIN"
    )
    """How to sign in to the brokers."""
    kafka_username: Annotated[str, IN_CLUSTER] = ""
    """The SASL user."""
    kafka_password: Annotated[SecretStr, IN_CLUSTER] = SecretStr("")
    """The SASL password. Prefer the variable: other users can read a command line."""
    kafka_token_file: Annotated[Path | None, IN_CLUSTER] = None
    """For OAUTHBEARER, a file with the token. It is read again at each login."""
    kafka_token_url: Annotated[str, IN_CLUSTER] = Field(default="", pattern=r"^(https?://\S+)?$")
    """Or an OAuth token endpoint. The SASL user and password are then the client's id and secret."""
    kafka_token_scope: Annotated[str, IN_CLUSTER] = ""
    """The scope to ask that endpoint for."""
    kafka_ca_file: Annotated[Path | None, IN_CLUSTER] = None
    """The certificates that vouch for the brokers, if not the system's."""
    kafka_cert_file: Annotated[Path | None, IN_CLUSTER] = None
    """The certificate to show the brokers."""
    kafka_key_file: Annotated[Path | None, IN_CLUSTER] = None
    """The key of that certificate."""
    kafka_replication: Annotated[int | None, IN_CLUSTER] = Field(default=None, ge=1)
    """The replication factor of new topics. If not set, 3, or the number of brokers if that is less."""
    kafka_lanes: Annotated[int, IN_CLUSTER] = Field(default=8, ge=1)
    """How many partitions the topic of rows has."""
    redis: Annotated[SecretStr, IN_CLUSTER] = SecretStr("")
    """The redis:// or rediss:// URL of Redis."""
    service_token: Annotated[SecretStr, IN_CLUSTER] = SecretStr("")
    """The secret by which the services know each other. Needed once any other token is set."""
    prefix: Annotated[str, IN_CLUSTER] = Field(default="triskel", pattern=r"^[A-Za-z0-9._-]{1,200}$")
    """Starts the names of Kafka topics and Redis keys."""
    id: Annotated[str, IN_CLUSTER] = ""
    """A service's name in the cluster."""
    advertise: Annotated[str, IN_CLUSTER] = ""
    """The URL at which other services reach this one."""
    leaving: Annotated[bool, IN_CLUSTER] = False
    """Have this shard hand over all its partitions as soon as it starts."""
    node: Annotated[str, IN_CLUSTER] = ""
    """The machine that a shard runs on. A partition's replicas are kept on different ones."""
    zone: Annotated[str, IN_CLUSTER] = ""
    """The zone that a shard runs in. A partition's replicas are spread over as many as there are."""
    capacity: Annotated[float, IN_CLUSTER] = Field(default=1, gt=0, le=1000)
    """A shard's share of the rows, relative to the others'."""
    once: Annotated[bool, IN_CLUSTER] = False
    """Have the ranker make one run and exit, as a Kubernetes Job does."""
    rank_options: Annotated[str, IN_CLUSTER] = ""
    """For that run, JSON as in the body of POST /admin/rank. If not set, the options of the last run."""
    kubernetes_shards: Annotated[str, IN_CLUSTER] = ""
    """In a pod, the name of the shards' StatefulSet and of its Service. Shards are then found through Kubernetes."""
    kubernetes_lease: Annotated[str, IN_CLUSTER] = ""
    """With that, the name of the Lease that the balancer holds."""
    kubernetes_ranker: Annotated[str, IN_CLUSTER] = ""
    """With that, the name of the CronJob from which a router starts a ranking run."""
    kubernetes_account: Annotated[Path, IN_CLUSTER] = Path("/var/run/secrets/kubernetes.io/serviceaccount")
    """The folder with the pod's token, namespace and certificate authority."""
    dead_after: Annotated[float, IN_CLUSTER] = Field(default=300, gt=0)
    """Seconds before the partitions of a silent shard are copied again."""

    @property
    def has_tokens(self) -> bool:
        """Whether a request needs a token."""
        tokens = self.read_token, self.write_token, self.admin_token
        return bool(self.oidc_issuer) or any(token.get_secret_value() for token in tokens)

    @field_validator("oidc_issuer")
    @classmethod
    def _is_an_issuer(cls, url: str) -> str:
        if url and not is_safe_for_keys(url):
            raise ValueError("it should be an https URL, or an http one on this machine")
        return url

    @field_validator("oidc_audience")
    @classmethod
    def _goes_with_an_issuer(cls, audience: str, info: ValidationInfo) -> str:
        if "oidc_issuer" in info.data and bool(audience) != bool(info.data["oidc_issuer"]):
            raise ValueError("oidc-issuer and oidc-audience have to be set together")
        return audience

    @field_validator("write_origins")
    @classmethod
    def _as_browsers_send_them(cls, listed: str) -> str:
        origins = [it.strip().lower().rstrip("/") for it in listed.split(",") if it.strip()]
        if not all(map(_ORIGIN.fullmatch, origins)):
            raise ValueError("each should be an origin such as https://app.example.org, with no path and no *")
        return ",".join(it.removesuffix(":443" if it.startswith("https:") else ":80") for it in origins)

    @field_validator("read_token", "write_token", "admin_token", "service_token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr) -> SecretStr:
        text = token.get_secret_value().strip()
        if not (text.isascii() and text.isprintable()):
            raise ValueError("it should be printable ASCII")
        return SecretStr(text)

    @field_validator("partitions")
    @classmethod
    def _power_of_two(cls, count: int) -> int:
        if count & (count - 1):
            raise ValueError("it should be a power of two")
        return count
