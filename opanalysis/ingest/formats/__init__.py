"""The formats, one small file each.

A format's module has `recognises(head)`, which sees the first bytes, and `read(data, name)`, which returns
a Table. The tools in `fields` turn lines into named columns, and a Layout gives their roles and units.
"""

from typing import Protocol

from opanalysis.core import text
from opanalysis.core.errors import InputError
from opanalysis.ingest.fields.lines import HEAD_BYTES
from opanalysis.ingest.formats import (
    access_log,
    alb,
    apache,
    arrow,
    azure_functions,
    caddy,
    csv,
    envoy,
    gatling,
    haproxy,
    iis,
    intervals,
    jaeger,
    jmeter,
    json,
    k6,
    msr,
    nginx,
    nginx_json,
    otlp,
    parquet,
    pgbench,
    slurm,
    swf,
    tomcat,
    traefik,
    vegeta,
    workbook,
    zipkin,
)
from opanalysis.ingest.table import Table


class Format(Protocol):
    def recognises(self, head: bytes) -> bool: ...

    def read(self, data: bytes, name: str) -> Table: ...


# By the name that --format takes. The first to recognise a file reads it, so the particular come first.
FORMATS: dict[str, Format] = {
    "parquet": parquet,
    "arrow": arrow,
    "workbook": workbook,
    "jmeter": jmeter,
    "k6": k6,
    "gatling": gatling,
    "vegeta": vegeta,
    "pgbench": pgbench,
    "slurm": slurm,
    "swf": swf,
    "msr": msr,
    "azure-functions": azure_functions,
    "jaeger": jaeger,
    "zipkin": zipkin,
    "otlp": otlp,
    "caddy": caddy,
    "traefik": traefik,
    "envoy": envoy,
    "alb": alb,
    "iis": iis,
    "nginx-json": nginx_json,
    "haproxy": haproxy,
    "nginx": nginx,
    "apache": apache,
    "tomcat": tomcat,
    "access-log": access_log,
    "intervals": intervals,
    "json": json,
    "csv": csv,
}


def format_of(data: bytes, forced: str | None) -> Format:
    if not forced:
        return next(format for format in FORMATS.values() if format.recognises(data[:HEAD_BYTES]))
    if forced.lower() not in FORMATS:
        known = text.listing(sorted(FORMATS), len(FORMATS), "or")
        raise InputError(f'"{forced}" is not a known format.', f"Use {known}.", source="--format")
    return FORMATS[forced.lower()]
