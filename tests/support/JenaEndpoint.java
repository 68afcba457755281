import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.concurrent.Executors;
import org.apache.jena.query.*;
import org.apache.jena.riot.*;
import org.apache.jena.sparql.core.DatasetDescription;
import org.apache.jena.sparql.core.DynamicDatasets;

/** Jena's own engine and result writers behind a small endpoint, since Debian has no Fuseki. */
public class JenaEndpoint {
  public static void main(String[] arguments) throws IOException {
    Dataset data = RDFDataMgr.loadDataset(arguments[0]);
    ARQ.getContext().set(org.apache.jena.sparql.exec.http.Service.httpServiceAllowed, false);
    var address = new InetSocketAddress("127.0.0.1", Integer.parseInt(arguments[1]));
    HttpServer server = HttpServer.create(address, 100);
    server.createContext("/", exchange -> serve(exchange, data));
    server.setExecutor(Executors.newCachedThreadPool());
    server.start();
  }

  static void serve(HttpExchange exchange, Dataset data) throws IOException {
    Map<String, List<String>> form = new HashMap<>();
    for (String field : new String(exchange.getRequestBody().readAllBytes()).split("&")) {
      String[] pair = field.split("=", 2);
      String value = URLDecoder.decode(pair[1], StandardCharsets.UTF_8);
      form.computeIfAbsent(pair[0], name -> new ArrayList<>()).add(value);
    }
    var body = new ByteArrayOutputStream();
    int status = 200;
    String type = "text/plain";
    try {
      type = answer(form, data, body);
    } catch (RuntimeException error) {
      status = error instanceof QueryParseException ? 400 : 500;
      body.reset();
      body.write(String.valueOf(error.getMessage()).getBytes(StandardCharsets.UTF_8));
    }
    exchange.getResponseHeaders().add("Content-Type", type + "; charset=utf-8");
    exchange.getResponseHeaders().add("Fuseki-Request-Id", "1");
    exchange.sendResponseHeaders(status, body.size());
    exchange.getResponseBody().write(body.toByteArray());
    exchange.close();
  }

  static String answer(Map<String, List<String>> form, Dataset data, ByteArrayOutputStream body) {
    Query query = QueryFactory.create(form.get("query").get(0));
    var graphs =
        query.hasDatasetDescription()
            ? query.getDatasetDescription()
            : DatasetDescription.create(
                form.getOrDefault("default-graph-uri", List.of()),
                form.getOrDefault("named-graph-uri", List.of()));
    Dataset seen = graphs.isEmpty() ? data : DynamicDatasets.dynamicDataset(graphs, data, false);
    query.getGraphURIs().clear();
    query.getNamedGraphURIs().clear();
    try (QueryExecution run = QueryExecutionFactory.create(query, seen)) {
      if (query.isDescribeType()) {
        RDFDataMgr.write(body, run.execDescribe(), Lang.NTRIPLES);
        return "application/n-triples";
      }
      if (query.isAskType()) {
        ResultSetFormatter.outputAsJSON(body, run.execAsk());
      } else {
        ResultSetFormatter.outputAsJSON(body, run.execSelect());
      }
      return "application/sparql-results+json";
    }
  }
}
