import { decodeUtf8 } from "./utf8.js";
const BEARER_SCHEME = /^bearer +/i;
/** The end of a token is its signature, which tells tokens apart. Hashing the whole would take longer than the rest of a check. */
const TOKEN_TAIL_LENGTH = 22;
/** Like a node, it strips quotes, and skips a value that is empty or has a character that no cookie may hold. */
const ACCESS_COOKIE = /^sh_access=("?)([ !#-[\]-~]+)\1$/;
export function toQuestion(method, getHeader, demand) {
    const write = method !== "GET" && method !== "HEAD" && method !== "OPTIONS";
    const headers = { "x-forwarded-method": write ? "POST" : "GET" };
    let key = `${write} ${demand.query}`;
    const add = (name, value = getHeader(name)) => {
        if (!value)
            return;
        headers[name] = value;
        // No header can hold a line break.
        key += `\n${name}:${value}`;
    };
    add("x-app-platform");
    add("x-app-version");
    const bearer = bearerToken(getHeader("authorization") ?? "");
    const token = bearer ?? accessCookie(getHeader("cookie") ?? "");
    if (bearer)
        headers.authorization = `Bearer ${token}`;
    else if (token)
        headers.cookie = `sh_access=${token}`;
    key += `\n${bearer ? "bearer" : "cookie"}:${token.slice(-TOKEN_TAIL_LENGTH)}`;
    if (!bearer && write) {
        // The node refuses a cookie on another site's write.
        add("origin");
        add("sec-fetch-site");
        add("x-forwarded-host", getHeader("host") ?? "");
    }
    return { token, write, demand, headers, key };
}
function bearerToken(authorization) {
    const scheme = BEARER_SCHEME.exec(authorization)?.[0];
    return (scheme && authorization.slice(scheme.length)) || undefined;
}
/** After COOKIE_DOMAIN has changed, a browser sends two cookies of this name, and the newer one comes last. */
function accessCookie(cookieHeader) {
    const values = cookieHeader.split(";").flatMap((cookie) => ACCESS_COOKIE.exec(cookie.trim())?.[2] ?? []);
    return values.at(-1) ?? "";
}
/** It checks nothing, so believe the result only once a node has accepted the token. */
export function readClaims(token) {
    try {
        const [header, payload] = token.split(".", 2).map(decodeSegment);
        const { sub, sid, jti, pos, iat, exp, sxp, subscription, exempt } = payload;
        return { sub, sid, jti, pos, iat, exp, sxp, subscription, exempt, kid: header.kid };
    }
    catch {
        return undefined;
    }
}
function decodeSegment(segment) {
    return JSON.parse(decodeUtf8(atob(segment.replaceAll("-", "+").replaceAll("_", "/"))));
}
