use example_redis_store::RedisStore;
use oauth_core::BoxError;
use oauth_core::store::test_kit;
use redis::Commands;

#[tokio::test]
#[ignore = "needs Redis"]
async fn the_kit_passes_and_no_key_is_left() -> Result<(), BoxError> {
    let url = std::env::var("OAUTH_TEST_REDIS_URL").map_err(|_| "set OAUTH_TEST_REDIS_URL")?;
    let prefix = format!("oauth-test-{}:", std::process::id());

    let first = RedisStore::connect(&url, &prefix).await?;
    let second = RedisStore::connect(&url, &prefix).await?;
    test_kit::check_instances(first, second).await?;

    let left: Vec<String> = redis::Client::open(url)?.keys(format!("{prefix}*"))?;
    assert!(left.is_empty(), "{left:?}");
    Ok(())
}
