//! Just enough of MCP's Streamable HTTP transport to offer one tool.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use oauth_axum::AccessToken;
use serde_json::{Value, json};

pub(crate) async fn answer(token: AccessToken, Json(message): Json<Value>) -> Response {
    let Some(id) = message.get("id") else { return StatusCode::ACCEPTED.into_response() };
    let result: Value = match message["method"].as_str() {
        Some("initialize") => json!({
            "protocolVersion": "2025-06-18",
            "capabilities": { "tools": {} },
            "serverInfo": { "name": "example-mcp", "version": "1" },
        }),
        Some("ping") => json!({}),
        Some("tools/list") => json!({
            "tools": [{ "name": "whoami", "description": "Says who signed in", "inputSchema": { "type": "object" } }],
        }),
        Some("tools/call") if message["params"]["name"] == "whoami" => json!({
            "content": [{ "type": "text", "text": token.subject().unwrap_or("nobody") }],
        }),
        _ => {
            let error: Value = json!({ "code": -32601, "message": "no such method or tool" });
            return Json(json!({ "jsonrpc": "2.0", "id": id, "error": error })).into_response();
        }
    };
    Json(json!({ "jsonrpc": "2.0", "id": id, "result": result })).into_response()
}
