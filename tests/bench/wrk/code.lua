-- Gets a code for a user who is signed in and has consented, and then redeems it.
-- Arguments: the authorization request's path, and the redirect URI.
dofile("wrk/report.lua")

local codes, path, redirect_uri = {}

function init(args)
  path, redirect_uri = args[1], args[2]
  wrk.headers["Content-Type"] = "application/x-www-form-urlencoded"
end

function request()
  local code = table.remove(codes, 1)
  if not code then
    return wrk.format("GET", path)
  end
  return wrk.format("POST", "/token", nil, "grant_type=authorization_code&code=" .. code .. "&redirect_uri=" .. redirect_uri)
end

function response(status, headers)
  if status ~= 200 then
    -- Any other redirect is then counted as an error, when "none" is redeemed.
    table.insert(codes, (headers.location or headers.Location or ""):match("[?&]code=([^&]+)") or "none")
  end
end
