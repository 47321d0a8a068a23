-- Uses each refresh token once, and then its successor. Arguments: more tokens than connections.
dofile("wrk/report.lua")

local tokens

function init(args)
  tokens = { unpack(args) }
  wrk.headers["Content-Type"] = "application/x-www-form-urlencoded"
end

function request()
  return wrk.format("POST", nil, nil, "grant_type=refresh_token&refresh_token=" .. table.remove(tokens, 1))
end

function response(_, _, body)
  table.insert(tokens, body:match('"refresh_token":"([^"]+)"') or "none")
end
