using System.Text.Json;
using EpiMpc.Analysis.Sensitivity;
using EpiMpc.CommandLine;
using EpiMpc.Reports.Analysis;
using EpiMpc.Scenarios;

namespace EpiMpc.Cli.Json;

/// <summary>The member of <c>analyze</c> that prices the binding limits. It is null if their prices are not known.</summary>
internal static class ShadowPriceJson
{
    private const string Key = "shadow_prices";

    public static void Write(Utf8JsonWriter json, Scenario scenario, IReadOnlyList<ShadowPrice>? prices)
    {
        if (prices is null)
        {
            json.WriteNull(Key);
            return;
        }

        json.Objects(Key, prices, price =>
        {
            json.WriteString("constraint", price.Limit);
            json.Number("price", price.Price);
            json.WriteString("words", CertificateWords.Worth(scenario, price));
        });
    }
}
