-- Sends one request again and again. Arguments: a form to post, if any.
dofile("wrk/report.lua")

function init(args)
  if args[1] then
    wrk.method, wrk.body = "POST", args[1]
    wrk.headers["Content-Type"] = "application/x-www-form-urlencoded"
  end
end
