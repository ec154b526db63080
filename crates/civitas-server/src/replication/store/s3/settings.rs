//! Checks the `AWS_` variables at the start. The library takes any text, and panics on some at its
//! first request. They are read through its builder, so that each means here what it does there.

use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::aws::AmazonS3ConfigKey::{self as Key, *};
use object_store::client::ClientConfigKey;
use url::Url;

const DEFAULT_PATIENCE: Duration = Duration::from_secs(60);

/// As the library reads a flag.
pub(super) fn is_true(value: Option<String>) -> bool {
    value.is_some_and(|value| matches!(&*value.to_lowercase(), "1" | "true" | "on" | "yes" | "y"))
}

/// How long a transfer may make no progress.
pub(super) fn patience(builder: &AmazonS3Builder) -> Result<Duration, String> {
    let Some(text) = builder.get_config_value(&Client(ClientConfigKey::ReadTimeout)) else {
        return Ok(DEFAULT_PATIENCE);
    };
    let allowed = Duration::from_millis(1)..=Duration::from_secs(86_400);
    let patience = humantime::parse_duration(&text).ok().filter(|time| allowed.contains(time));
    patience.ok_or(format!("AWS_READ_TIMEOUT is {text:?}, not a time of up to a day, such as 60s"))
}

fn is_http_url(text: &str) -> bool {
    let is_http = |uri: hyper::Uri| {
        matches!(uri.scheme_str(), Some("http" | "https"))
            && uri.host().is_some_and(|h| !h.is_empty())
    };
    Url::parse(text).is_ok() && text.parse().is_ok_and(is_http)
}

struct Settings<'a>(&'a AmazonS3Builder);

impl Settings<'_> {
    fn get(&self, key: Key) -> Option<String> {
        self.0.get_config_value(&key)
    }

    fn has(&self, keys: &[Key]) -> bool {
        keys.iter().all(|key| self.get(*key).is_some())
    }

    /// The value is not quoted, since it may be a secret.
    fn require(&self, key: Key, is_good: fn(&str) -> bool, rule: &str) -> Result<(), String> {
        match self.get(key) {
            Some(value) if !is_good(&value) => {
                Err(format!("{} {rule}", key.as_ref().to_uppercase()))
            }
            _ => Ok(()),
        }
    }

    fn require_url(&self, key: Key) -> Result<(), String> {
        self.require(key, is_http_url, "must be a URL that starts with https:// or http://")
    }

    /// Follows the library's order of preference, so that only what will be used is checked.
    fn check_credentials(&self) -> Result<(), String> {
        if is_true(self.get(SkipSignature)) {
            Ok(())
        } else if self.has(&[AccessKeyId]) {
            let is_one_line = |value: &str| !value.contains(char::is_control);
            [AccessKeyId, SecretAccessKey, Token].into_iter().try_for_each(|key| {
                self.require(key, is_one_line, "has a line end or another control character in it")
            })
        } else if self.has(&[WebIdentityTokenFile, RoleArn]) {
            self.require_url(StsEndpoint)
        } else if self.has(&[ContainerCredentialsRelativeUri]) {
            let is_path = |v: &str| v.starts_with('/') && v.parse::<hyper::Uri>().is_ok();
            self.require(ContainerCredentialsRelativeUri, is_path, "must be a path, from its /")
        } else if self.has(&[ContainerCredentialsFullUri, ContainerAuthorizationTokenFile]) {
            self.require_url(ContainerCredentialsFullUri)
        } else if self.has(&[MetadataEndpoint]) {
            self.require_url(MetadataEndpoint)
        } else {
            // The library would go looking for an instance metadata service unasked.
            Err("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or for an instance's role \
                AWS_METADATA_ENDPOINT"
                .into())
        }
    }
}

/// Whether requests for the store at `url` can be made with these settings. It contacts nothing.
pub(super) fn check(builder: &AmazonS3Builder, url: &str) -> Result<(), String> {
    let settings = Settings(builder);
    settings.check_credentials()?;
    let is_name =
        |name: &str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.:".contains(&b));
    settings.require(Region, is_name, "must be a region's name, such as us-east-1")?;
    let bucket = Url::parse(url).ok().and_then(|url| url.host_str().map(str::to_owned));
    if !bucket.is_some_and(|bucket| !bucket.is_empty() && is_name(&bucket)) {
        return Err("expected s3://BUCKET/PREFIX, with a bucket's name".into());
    }
    let endpoint = if settings.has(&[S3Endpoint]) { S3Endpoint } else { Endpoint };
    settings.require_url(endpoint)?;
    settings.require(endpoint, |url| !url.contains(['?', '#']), "must have no ? or #")?;
    if !is_true(settings.get(Client(ClientConfigKey::AllowHttp))) {
        let rule = "has no TLS; if that is meant, set AWS_ALLOW_HTTP=true";
        settings.require(endpoint, |url| !url.to_lowercase().starts_with("http:"), rule)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: [(&str, &str); 2] = [("AWS_ACCESS_KEY_ID", "id"), ("AWS_SECRET_ACCESS_KEY", "a b")];

    /// No client is built, so nothing can be contacted.
    fn checked(variables: &[(&str, &str)]) -> Result<(), String> {
        let set = |builder: AmazonS3Builder, (name, value): &(&str, &str)| {
            builder.with_config(name.to_lowercase().parse().unwrap(), *value)
        };
        let builder = variables.iter().fold(AmazonS3Builder::new(), set);
        check(&builder, "s3://county/larch").and(patience(&builder).map(drop))
    }

    #[test]
    fn a_metadata_service_is_used_only_when_it_is_named() {
        for half in ["AWS_REGION", "AWS_ROLE_ARN", "AWS_CONTAINER_CREDENTIALS_FULL_URI"] {
            assert!(checked(&[(half, "x")]).unwrap_err().contains("AWS_METADATA_ENDPOINT"));
        }
        for no in ["0", "false", "False", "off", "no", "n", "", "maybe"] {
            assert!(checked(&[("AWS_SKIP_SIGNATURE", no)]).is_err(), "{no}");
        }
        for yes in ["1", "true", "TRUE", "on", "yes", "y"] {
            assert_eq!(checked(&[("AWS_SKIP_SIGNATURE", yes)]), Ok(()));
        }
        assert!(checked(&[]).is_err() && checked(&[("AWS_METADATA_ENDPOINT", "")]).is_err());
        assert_eq!(checked(&KEY), Ok(()));
        assert_eq!(checked(&[("AWS_METADATA_ENDPOINT", "http://metadata.example")]), Ok(()));
    }

    #[test]
    fn a_setting_that_no_request_could_carry_is_named_and_its_value_is_not() {
        for (name, value) in [
            ("AWS_ENDPOINT", "s3.example"),
            ("AWS_ENDPOINT", "s3.example:9000"),
            ("AWS_ENDPOINT", ""),
            ("AWS_ENDPOINT", "https://s3.example\n"),
            ("AWS_ENDPOINT", "https://s3.example:port"),
            ("AWS_ENDPOINT", "http://s3.example"),
            ("AWS_ENDPOINT_URL_S3", "https://s3 example"),
            ("AWS_ACCESS_KEY_ID", "hidden\n"),
            ("AWS_SECRET_ACCESS_KEY", "hidden\r"),
            ("AWS_SESSION_TOKEN", "hidden\n"),
            ("AWS_REGION", "us-east-1\n"),
            ("AWS_READ_TIMEOUT", "soon"),
        ] {
            let error = checked(&[KEY[0], KEY[1], (name, value)]).unwrap_err();
            assert!(error.starts_with(name) && !error.contains("hidden"), "{name}: {error}");
        }
        // What will not be used is not held against it.
        assert_eq!(checked(&[KEY[0], KEY[1], ("AWS_ENDPOINT_URL_STS", "sts")]), Ok(()));
    }
}
