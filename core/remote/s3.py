"""The web address of an object in S3."""

import functools
import os
from typing import Any
from urllib.parse import urlsplit

from retrobench.core.errors import TransferError
from retrobench.core.urls import without_secrets

# These ask the machine's metadata service, which nobody has named.
_NETWORK_PROVIDERS = ("iam-role", "container-role")


@functools.cache
def _client(endpoint: str | None, region: str | None, _process: int) -> Any:
    import botocore.config
    import botocore.session

    session = botocore.session.Session()
    for provider in _NETWORK_PROVIDERS:
        session.get_component("credential_provider").remove(provider)
    signature = "s3v4" if session.get_credentials() else botocore.UNSIGNED
    config = botocore.config.Config(signature_version=signature, defaults_mode="legacy")
    return session.create_client("s3", region_name=region, endpoint_url=endpoint, config=config)


def web_address(url: str, region: str | None) -> str:
    """It is signed if AWS's environment variables or files hold credentials. `region` is the bucket's, if known."""
    from botocore.exceptions import BotoCoreError

    parts, host = urlsplit(url), os.environ.get("HTS_S3_HOST")
    if parts.query:
        raise TransferError(without_secrets(url), "takes no query; for a signed address or a version, use https")
    endpoint = host and f"{parts.scheme.partition('+')[2] or 'https'}://{host}"
    try:
        client = _client(endpoint, region, os.getpid())
        return str(client.generate_presigned_url("get_object", {"Bucket": parts.netloc, "Key": parts.path[1:]}))
    except (BotoCoreError, ValueError) as error:
        cause = f"is not of the form s3://BUCKET/KEY, or the AWS settings are wrong ({type(error).__name__})"
        raise TransferError(without_secrets(url), cause) from None
